"""Every message of the compiler. The first line is the message, and further lines are notes."""

_TEXT = {
    "syntax": "expected {expected}, found {found}",
    "character": "the character {character} has no meaning here",
    "open string": "this string is not closed on its line",
    "unequal": "`!=` would start a comment here; unequal is written `<>`",
    "wrong end": "END {role} names `{found}`, but this is {role} `{name}`",
    "bracket if": "write `if (condition) {{...}}` around statements,"
    " and `(if c then a else b)`, in parentheses, inside an expression",
    "bound order": "bounds follow the name: `x >= 0 <= 5`",
    "bound comma": "no comma stands between bounds: `x >= 0 <= 5`",
    "square domain": "the indices of a declaration stand in square brackets: `x[i IN S]`",
    "one bracket": "subscripts share one pair of brackets: `a[i,j]`",
    "use equals": "a value is given with `=`",
    "use data": "numbers and strings are declared after the word DATA: `DATA n = 3;`",
    "use objective": "an objective follows the word OBJECTIVE: `OBJECTIVE minimize cost = ...;`",
    "no step": "a range has no step: run over `k IN 0..n`, and write `first + step*k`",
    "sum indexing": "a sum names its indices in braces, and its term follows: `sum{{i IN S}} a[i]`",
    "sum of array": "`sum` takes no whole array; a sum names its indices, and its term"
    " follows: `sum{{i IN S}} {name}[i]`",
    "close indexing": "is a `{closer}` missing after the indices of `{word}`, as in `{written}`?",
    "use card": "`card` takes a set or an array, in parentheses: `card(S)`",
    "function": "`{name}` is a function, and takes its arguments in parentheses: `{name}(...)`",
    "needs else": "an `if` with a value needs its `else`, such as `else 0`",
    "description place": "a description and its unit stand once, after the name or the label, as in"
    ' `water "Water balance" unit "GWh": ...`',
    "digit name": "a name cannot start with a digit",
    "family label": "a label binds no index: write `FOR {{i IN S}} label{{i}}: ...`",
    "use for": "a family of constraints is written `FOR {{i IN S}} ...`",
    "use constraints": "constraints follow the word CONSTRAINTS",
    "use extreme": "`min` and `max` take values, a set or an array, in parentheses, and bind no"
    " index: `max(a)`; a formula can be named first, as in `DATA a[i IN S] = ...`",
    "colon": "a condition follows a comma: `{{i IN S, cost[i] > 0}}`",
    "comment sign": "a comment starts with `!`",
    "keyword": "`{word}` is a keyword in any letter case, and cannot be a name",
    "missing end": "is `END MODEL` or `END MODULE` missing before this?",
    "relation order": "the relations are written `<=` and `>=`",
    "separator": "is a `,` or `;` missing at the end of line {line}?",
    "stray point": "a range is written `1..n`, and names hold no points",
    "unclosed": "the `{bracket}` on line {line} is still open",
    "unopened": "this `{bracket}` closes nothing",
    "use and": "write `and`",
    "use or": "write `or`; in an indexing, a condition follows a comma",
    "use mod": "the remainder is written `mod`, and a comment starts with `!`",
    "use power": "a power is written `^`",
    "use times": "a product needs its `*`, and items need a `,` between them",
}

_STRUCTURE = {
    "file name": "this is not the name of a file",
    "included": "included at {place}",
    "include cycle": "files include each other: {cycle}",
    "module cycle": "modules use each other: {cycle}",
    "module section": "a module holds only DATA and SET; {section} belongs in a model",
    "unknown unit": "there is no {role} `{name}`",
    "undeclared parameter": "the parameter `{name}` is not declared\n"
    "add `parameter data {name};`, `parameter vars {name};` or `parameter set {name};`",
    "stray parameter": "`{name}` is not among the parameters in the heading of {model}",
    "indexed set parameter": "a set parameter takes no indices\npass a set of tuples",
    "two generates": "a second `generate`; the first is at {place}",
    "no model": "there is no MODEL in this file",
    "no root": "there is no `generate`, and every model has parameters or is called by another\n"
    "say where to start: `generate {name}(...);`",
    "two roots": "there is no `generate`, and {names} could each be the root\n"
    "say where to start: `generate NAME;`",
    "no objective": "{name} has no objective\nadd `OBJECTIVE minimize cost = ...;`",
    "no objective reached": "no objective applies to {name}\nis an `else` missing?",
    "two objectives": "a second objective for {name}; the first is on line {line}",
    "objective loop": "FOR cannot stand in OBJECTIVE\nadd terms up with `sum`",
    "misplaced goal": "an objective belongs in the OBJECTIVE section",
    "misplaced constraint": "an objective starts with `minimize` or `maximize`\n"
    "a constraint belongs in the CONSTRAINTS section",
    "relation": "a constraint cannot use `{relation}`\nthe relations are `<=`, `>=` and `=`",
    "attributes": "`{name}` cannot be declared both `{a}` and `{b}`",
    "option twice": "`{word}` is given twice",
    "option value": "`{word}` takes {choices}",
    "local no value": "`{name}` has no value\n"
    "give it one with `=` or `<<`; only a module's data can be given from outside",
    "option rows": "`rows` takes the numbers of the first and the last row, as in rows 3..12",
    "file index": "a file is read once for every `{name}`, so this cannot depend on an index\n"
    "an option may depend only on the indices in the file's name, `sheet`, `column` or `rows`",
    "set file": "a set read from a file takes `column` or `keys`, and no `default`",
    "indexed set file": "`{name}` has indices, but would be read from the same place for each\n"
    'let the name of the file depend on them: `{name}[r IN R] << "plants_" + r + ".csv"`',
}

_NAMES = {
    "near": "did you mean `{name}`?",
    "unknown": "`{name}` is not declared",
    "unknown function": "there is no model or function `{name}`",
    "not a function": "`{name}` is a name of yours, not a model or function\n"
    "subscripts stand in square brackets: `{name}[...]`",
    "needs use": "`{name}` is in module {module}: add `use module {module};`",
    "too early": "`{name}` is used before its declaration on line {line}",
    "itself": "`{name}` is used in its own declaration\n"
    "write each entry in terms of other data; a running total is `sum{{k IN 1..t}} a[k]`",
    "bare word": 'a member that is a string stands in quotes: "{name}"',
    "twice": "`{name}` is declared twice; the first is at {place}",
    "ambiguous": "`{name}` is declared in two modules, at {a} and at {b}",
    "in use": "`{name}` is in use, and cannot be a new index\n"
    "choose another name, or test membership in parentheses: `({what})`",
    "bracket membership": "only a new name can be an index\n"
    "a test of membership stands in parentheses here: `({what})`",
    "unnamed index": "this index needs a name, as in `i IN {what}` or `i IN 1..{what}`",
    "equals for in": "an index is bound with IN, not `=`: `{name} IN {what}`",
    "binds nothing": "there is no index here",
    "no subscripts": "`{name}` is not an array, and takes no subscripts",
    "subscripts": "`{name}` takes {wanted}, found {found}",
    "arguments": "`{name}` takes {wanted}, found {found}",
    "kind": "`{what}` is {found}, where {wanted} is needed",
    "needs subscripts": "give it subscripts, inside a `sum` or `FOR` to cover them all",
    "needs domain": "`{name}` is given an array, but has no indices\ndeclare it as `{name}[...]`",
    "arity": "tuples of {a} and of {b} do not match",
    "name each": "give each position an index of its own, as in `(i,j) IN Arcs`",
    "tuple subscript": "a set in a slice stands for one subscript, and these members are tuples",
    "star": "`*` makes a slice of data or variables, and cannot stand here",
}

_LINEARITY = {
    "product": "`{a}` times `{b}` is a product of variables, which is not linear\n"
    "a `parameter vars` counts as a variable\n"
    "if one of them is a price, or anything else that no decision changes, it can be data:"
    " a Markov chain\n"
    "pass the chain's state as `parameter data w`, write `price[w]`, and call each next state:"
    " `sum{{k IN States}} chance[w,k]*NEXT(t + 1, k, ...)`\n"
    "`smagic fit markov` makes such a chain from a history",
    "call product": "`{a}` times `{b}` is not linear: the weight of a call must be data",
    "nonlinear": "{what} is not linear",
    "misplaced variable": "a variable cannot stand in {place}",
    "misplaced call": "a call cannot stand in {place}\n"
    "a call is a term of the objective, times a weight; no other use is supported",
    "call in constraint": "a call cannot stand in a constraint: that is not supported\n"
    "to limit an expected value, pass a budget down. In place of the callee's RANDOM, call it in"
    " the objective for each outcome k, with a variable of its own:"
    " `sum{{k IN K}} chance[k]*NEXT(k, budget[k], ...)`\n"
    "write the limit here, as `sum{{k IN K}} chance[k]*budget[k] <= limit`\n"
    "in the callee, take the quantity out of the objective, and add `quantity <= budget`",
    "extremum": "`{what}` cannot stand here: a {size} value of it {why}, which in general is"
    " not convex\n"
    "`max` and `abs` may be minimized or limited from above, and `min` maximized or limited from"
    " below; a negative factor swaps the two\n{advice}",
    "use binaries": "for any other use, let a binary variable for each of its values say which"
    " one is taken",
    "use inequality": "an equation limits it from both sides: write an inequality, such as"
    " `y >= max(a, b)`, or use the function itself in place of `y`",
    "extremum argument": "`{what}` cannot be passed for `{name}`: that is convex only if {callee}"
    " never gains from a {size} `{name}`\n{reason}\n{advice}",
    "relax equation": "an equation limits the state from both sides. If a surplus may be let go,"
    " as by a spill, write an inequality; if not, let binary variables say which value is taken",
    "pass values": "pass its values as states of their own, and apply the function where it is"
    " used; or let binary variables say which value is taken",
    "observed extremum": "with these values, the factor of `{what}` in this argument has a sign"
    " that it never has in the model, so the call may not be convex",
    "handed on": "it is handed on to `{name}` of {callee}, and ",
    "gain of state": "in {callee}, a {size} `{name}` {why}",
    "gain objective": "improves the objective",
    "gain constraint": "helps to meet the constraint {row} ({place})",
    "gain extremum": "can {verb} `{what}` ({place})",
    "in some outcomes": " in some outcomes",
    "misplaced random": "random data cannot stand in {place}\n"
    "they may change the numbers of a model, and not its shape",
    "one variable": "one variable cannot fill the array `{name}`\npass an array, a slice or a list",
    "not convex": "this call is not convex: {caller} {sense}s, and {callee}, which {other}s,"
    " has weight {weight}\n"
    "a positive weight needs a callee of the same sense, and a negative one the opposite",
    "growing cycle": "the weights do not shrink around this cycle of calls{risk}\n"
    "{cycle}\nan infinite horizon needs a discount below 1; a finite one needs a last stage",
    "under risk": ", under the worst reweighting that RISK allows",
}

_VALUES = {
    "outside": "{entry} is outside {domain}",
    "text": "{value} is text, where a number is needed",
    "only plus": 'only `+` joins strings; arithmetic stands in parentheses: `"week" + (t - 1)`',
    "text equal": "{a} is text and {b} is a number, so they are never equal",
    "hours": "{value} is used as a number, so times like it count in hours: this one as {hours}",
    "origin": "{value} was read from {place}",
    "not text": "{value} is a number, where a quoted name is needed",
    "text order": "{a} and {b} cannot be ordered: one is text and one a number",
    "condition": "a condition must be true or false, and `{what}` is {value}",
    "zero": "division by zero",
    "undefined": "{what} is undefined (not a number)",
    "overflow": "{what} overflows: numbers end near 1.8e308",
    "oversized": "{found}\n{advice}",
    "not finite": "{what} is {value}, and must be finite",
    "impossible bound": "{what} is {value}, which no number can meet",
    "count": "{what} must be a whole number of at least {least}, found {value}",
    "empty": "`{name}` of nothing: `{what}` is empty",
    "length": "`{name}` needs {wanted}, found {found}",
    "domains": "these arrays have different domains: [{key}] is in `{a}` and not in `{b}`\n"
    "arrays are paired by index, never by position",
    "as list": "to take a slice's entries in order, make it a list: `[{slice}]`",
    "alike": "two different things would both be written `{name}`\n"
    'a number and a string, such as 1 and "1", or strings that hold commas, are being mixed',
    "widths": "`{a}` and `{b}` do not match: they have {m} and {n} indices",
    "random shape": "the branches of an `if` on random data must have equal domains",
    "read for": "read for `{name}` at {place}{where}",
    "override": "there is no `{name}` to replace in any module",
    "local override": "`{name}` belongs to model {model}; only a module's data can be replaced",
    "parameter override": "`{name}` is a parameter of model {model}, and no module's data\n"
    "to change an argument of the root, use --start, or start= in Python",
    "no value": "`{name}` has no value\n"
    "give it one with `=` or `<<` in the model, with -D, or with data= in Python",
    "start array": "`{name}` is an array or a set, and a start replaces only single values\n"
    "declare the argument in a module, and replace that with -D",
    "start value": "the start for `{name}` must be one finite number or a string",
    "shared observation": "`{name}` is a module's data, and is the same at every stage\n"
    "to observe it, give the model a DATA of its own that is set to it, and name that",
    "unclear observation": "model {model} reads `{name}` in more than one way, or as a slice, so"
    " it is not clear which entry an observation gives\n"
    "give the model a DATA of its own that is set to that entry, and name that",
    "unobserved argument": "this call passes random data for which no value is given",
    "override value": "the value given for `{name}` cannot be used: {reason}",
    "bad value": "{value} is not a number or a string",
    "bad scalar": "it is a single value, found {found}",
    "bad number": "it is a number, found {value}",
    "bad shape": "its shape is {wanted}, found {found}",
    "bad length": "it needs {wanted}, found {found}",
    "bad order": "a Python set has no order; give a list or a dictionary",
    "bad key": "[{key}] is outside its domain",
    "no entries": "it is not an array of data, so it has no entry {key}",
    "bad repeat": "[{key}] is given twice",
    "long list": "the list for [{key}] has more than the {count} that belong there",
    "bad gap": "[{key}] is missing",
    "bad members": "a set takes a list of members, or of tuples that fit its declaration",
    "in instance": "in {title}",
    "entering": "on entering {name} from {place}",
    "called from": "called from {title} at {place}",
    "line": "{line}",
    "more calls": "... {count:,} more calls ...",
}

_RANDOM = {
    "distribution": "there is no distribution `{name}`\n"
    "there are discrete, normal, uniform, lognormal and mvnormal",
    "discrete samples": "`samples` is for continuous distributions",
    "no outcomes": "`{name}` has no outcomes to draw from",
    "tuple outcomes": "a draw is one value, and these members are tuples\n"
    "draw an index, and use it as a subscript",
    "probability count": "there are {values} and {probabilities}",
    "negative probability": "the probability {value} is negative",
    "probability sum": "the probabilities add up to {value}, not 1",
    "spread": "the standard deviation {value} is negative",
    "scalar mvnormal": "mvnormal draws an array, and `{name}` has no indices\n"
    "declare it as `{name}[...]`; one number is drawn by `normal(mean, deviation)`",
    "joint index": "all entries of `{name}` are drawn together, so this cannot depend on an index\n"
    "give the whole array by its name, or a slice such as `covariance[t,*,*]` for a parameter t",
    "covariance shape": "the covariances of `{name}` must be {size} by {size}, found {found}\n"
    "the matrix has a row and a column for each entry, and the variances on its diagonal",
    "negative variance": "the variance of {a} is {value}, which is negative",
    "not symmetric": "the covariance matrix is not symmetric: it has {value} for {a} and {b},"
    " but {other} for {b} and {a}",
    "large covariance": "the covariance matrix is not positive semidefinite: it has {value} for {a}"
    " and {b}\nthat is larger in size than {most}, the product of their standard deviations",
    "indefinite": "the covariance matrix is not positive semidefinite: a combination of {names}"
    " would have a negative variance\n"
    "the matrix of correlations has the eigenvalue {value}; if that is rounding, give more digits",
    "few samples": "`samples {count}` is too few to keep a covariance matrix of rank {rank}\n"
    "it takes at least {least} points",
    "interval": "uniform({low}, {high}) ends below its start",
    "risk measure": "there is no risk measure `{name}`\nthere are {known}",
    "setting": "{measure} has no argument `{name}`\nit takes {known}",
    "unnamed setting": "the arguments of {measure} must be named: `{example}`",
    "no setting": "{measure} needs its {what}: `{example}`",
    "setting range": "`{name}` must be {wanted}, found {value}",
    "risk without call": "RISK has no meaning in {name}, which calls no model\n"
    "the caller states the attitude to a callee's outcomes",
    "risk of parts": "RISK needs chances, but the weights of the calls add up to {value}\n"
    "above 1, the callees are parts that all happen",
}

_LIMITS = {
    "nesting": "this is nested more than {limit:,} deep\nraise the limit with --max-nesting",
    "size": "{what} would have {count} entries, and the limit is {limit:,}\n"
    "raise the limit with --max-size",
    "long string": "this string would have {count:,} characters, and the limit is {limit:,}\n"
    "raise the limit with --max-size",
    "joint": "{names} meet here, and together have {count} outcomes: too many for the limit of"
    " {limit:,} drawn values\n"
    "draws stay apart while they are only added; raise the limit with --max-size",
    "nonzeros": "the model has more than {limit:,} nonzeros\nraise the limit with --max-nonzeros",
    "instances": "there are more than {limit:,} instances: does the recursion end?\n"
    "if it does, raise the limit with --max-instances",
    "depth": "the calls go more than {depth:,} deep, a quarter of the limit of {limit:,} instances:"
    " does the recursion end?\nif it does, raise the limit with --max-instances",
    "held": "the model's arrays, sets and loops have more than {limit:,} entries in all\n"
    "raise the limit with --max-nonzeros",
    "links": "there are more than {limit:,} links: does the recursion end?\n"
    "if it does, raise the limit with --max-size",
    "argument size": "the arguments of all instances have more than {limit:,} entries: does the"
    " recursion end?\nif it does, raise the limit with --max-size",
    "memory": "there is not enough memory for this model",
}

_WARNINGS = {
    "no member": "{value} is not in `{members}`, so `{index}` is never equal to it",
    "members": "its members are {members}",
    "unused": "nothing uses the variable `{name}`",
    "label variable": "`{name}` is only a label here: the variable does not get this value\n"
    "to tie them, make the equation a constraint, and write `{name}` alone as the objective",
    "idle bound": "{row} allows {column} down to {value}, but a variable is at least 0 unless"
    " declared otherwise\ndeclare `{name} free` or `{name} >= {value}` in VARS",
    "negative upper": "{column} is at most {value}, but a variable is at least 0 unless declared"
    " otherwise\ndeclare `{name} free` or give it a lower bound in VARS",
    "near one": "the chances of these calls add up to {value}, which is nearly 1 but not 1\n"
    "they are used as written; write thirds as 1/3, and a discount as a factor of its own",
    "scaling": "{what} range from {small} ({low}) to {large} ({high})\n"
    "solvers lose accuracy over such a range: choose other units",
}

WORDING = _TEXT | _STRUCTURE | _NAMES | _LINEARITY | _VALUES | _RANDOM | _LIMITS | _WARNINGS
