"""Checks the declarations and statements of one module or model."""

import re
from collections.abc import Iterator

from smagic.errors import Diagnostic
from smagic.language import tree
from smagic.language.expressions import ExpressionChecker
from smagic.language.messages import error, near_note, warning
from smagic.language.risk import check_risk
from smagic.language.rules import ARRAY, SCALAR, SET, forbid, inherit, refuse_joined, require

_CONTINUOUS = ("normal", "uniform", "lognormal", "mvnormal")
# The counts of arguments that each distribution takes.
DISTRIBUTIONS = {"discrete": (1, 2), **dict.fromkeys(_CONTINUOUS, (2,))}
_ARGUMENT_KINDS = {"discrete": ([SET, ARRAY], [ARRAY]), "mvnormal": ([SCALAR, ARRAY], [ARRAY])}
_SECTIONS = {"vars": "VARS", "random": "RANDOM"}


class UnitChecker(ExpressionChecker):
    def unit(self, unit: tree.Unit) -> list[Diagnostic]:
        """Returns the warnings."""
        given = [p for p in unit.parameters if p.role != "vars" and not p.domain]
        for parameter in given:
            self.names.own.setdefault(parameter.name, parameter)
        for declaration in unit.declarations:
            declaration.varying = declaration.parameter and declaration.role != "vars"
            declaration.varying |= self.observing and declaration.role in ("data", "random")
        for item in unit.items:
            with self.errors.gathering():
                self.item(unit, item)
        unit.callees, unit.arrays_read = self.callees, self.arrays_read
        if unit.role == "model":
            with self.errors.gathering():
                _check_goals(unit)
            with self.errors.gathering():
                self.risks(unit)
        idle = [d for d in unit.declarations if d.role == "vars" and not (d.used or d.parameter)]
        unused = [warning("unused", d.span, name=d.name) for d in idle]
        return unused + list(_misleading_labels(unit))

    def item(self, unit: tree.Unit, item: tree.Item) -> None:
        if unit.role == "module" and (section := _model_only(item)):
            raise error("module section", item.span, section=section)
        if isinstance(item, tree.Declaration):
            if unit.role == "model" and not (item.value or item.parameter or item.role == "vars"):
                self.errors.add(error("local no value", item.span, name=item.name))
            self.names.declaring = item
            with self.errors.gathering(), self.nested(item.domain or tree.Star(item.span)):
                self.declaration(item)
            self.names.declaring = None
            self.names.declare(item)
        elif isinstance(item, tree.Statements):
            self.statements(item.body, item.section)
        elif isinstance(item, tree.Risk):
            for _, value in item.settings:
                self.data(value, "RISK")

    def declaration(self, declaration: tree.Declaration) -> None:
        domain, value = declaration.domain, declaration.value
        declaration.random = declaration.role == "random"
        if domain:
            self.indexing(domain, "a size or domain", declares=True)
            if domain.arity == 0:
                domain.arity = None
                raise error("binds nothing", domain.span)
            if declaration.parameter and declaration.role == "set":
                raise error("indexed set parameter", domain.span)
        if isinstance(value, tree.File):
            self.source(declaration, value)
        elif isinstance(value, tree.Distribution):
            self.distribution(declaration, value)
        elif value and declaration.role == "set":
            self.data(value, "a set", SET)
        elif value:
            self.entries(declaration, value, "DATA")
            declaration.random, declaration.logical = value.random, value.logical
        declaration.reads = frozenset().union(*(e.reads for e in (domain, value) if e))
        declaration.varying |= bool(declaration.reads)
        self.attributes(declaration)

    def entries(self, declaration: tree.Declaration, value: tree.Expr, place: str) -> None:
        """A value for every entry: a formula of the indices, or one array for them all."""
        self.check(value)
        if value.kind is ARRAY and not declaration.domain:
            raise error("needs domain", value.span, name=declaration.name)
        require(value, SCALAR, *([] if value.indices or not declaration.domain else [ARRAY]))
        forbid(value, place, random=False)

    def attributes(self, declaration: tree.Declaration) -> None:
        seen: set[str] = set()
        for word, span, value in declaration.attributes:
            clashes = {"free": {">=", "binary"}, ">=": {"free"}, "binary": {"free"}}.get(word, ())
            if other := seen.intersection({word, *clashes}):
                raise error("attributes", span, name=declaration.name, a=min(other), b=word)
            seen.add(word)
            if value:
                self.entries(declaration, value, "a bound")

    def source(self, declaration: tree.Declaration, file: tree.File) -> None:
        values = [file.path, *(value for _, given in file.options for value in given)]
        for value in values:
            self.data(value, "a file's description")
        inherit(file, file.selectors)
        for value in values:
            if value.indices - file.indices:
                raise error("file index", value.span, name=min(value.indices - file.indices))
        inherit(file, values)
        words = [word for word, _ in file.options]
        for word in words:
            if words.count(word) > 1:
                raise error("option twice", file.span, word=word)
        if declaration.role == "set":
            if "default" in words or {"keys", "column"} <= set(words):
                raise error("set file", file.span)
            if declaration.domain and not file.indices:
                raise error("indexed set file", file.span, name=declaration.name)
            file.arity = len(dict(file.options).get("keys", [])) or 1

    def distribution(self, declaration: tree.Declaration, distribution: tree.Distribution) -> None:
        if distribution.name not in DISTRIBUTIONS:
            note = near_note(distribution.name, DISTRIBUTIONS)
            raise error("distribution", distribution.span, notes=[note], name=distribution.name)
        counts, found = DISTRIBUTIONS[distribution.name], len(distribution.arguments)
        if found not in counts:
            wanted = " or ".join(map(str, counts)) + " arguments"
            raise error(
                "arguments", distribution.span, name=distribution.name, wanted=wanted, found=found
            )
        discrete = distribution.name == "discrete"
        if distribution.name == "mvnormal" and not declaration.domain:
            raise error("scalar mvnormal", distribution.span, name=declaration.name)
        allowed = _ARGUMENT_KINDS.get(distribution.name, ([SCALAR], [SCALAR]))
        for argument, kinds in zip(distribution.arguments, allowed, strict=False):
            self.data(argument, "a distribution", *kinds)
        if distribution.samples:
            if discrete:
                raise error("discrete samples", distribution.samples.span)
            self.data(distribution.samples, "a distribution")
        if distribution.name == "mvnormal":
            mean, covariance = distribution.arguments
            for whole in (mean if mean.kind is ARRAY else None, covariance, distribution.samples):
                if whole and whole.indices:
                    raise error("joint index", whole.span, name=declaration.name)
        inherit(
            distribution,
            [*distribution.arguments, *([distribution.samples] if distribution.samples else [])],
        )

    def risks(self, unit: tree.Unit) -> None:
        for count, risk in enumerate(unit.risks):
            if count:
                raise error("twice", risk.span, name="RISK", place=unit.risks[0].span.place)
            check_risk(risk)
            if not unit.callees:
                raise error("risk without call", risk.span, name=unit.name)

    def statements(self, body: list[tree.Statement], section: str) -> None:
        for statement in body:
            with self.errors.gathering():
                if isinstance(statement, tree.Constraint):
                    self.constraint(statement, section)
                elif isinstance(statement, tree.Goal):
                    if section != "objective":
                        raise error("misplaced goal", statement.span)
                    self.check(statement.value, SCALAR)
                    refuse_joined(statement.value)
                else:
                    with self.nested(statement):
                        self.compound(statement, section)

    def compound(self, statement: tree.Loop | tree.Branch, section: str) -> None:
        if isinstance(statement, tree.Loop):
            if section == "objective":
                raise error("objective loop", statement.span)
            self.indexing(statement.indexing, "the indexing of FOR")
            self.statements(statement.body, section)
            return
        for condition in statement.conditions:
            with self.errors.gathering():
                self.data(condition, "the condition of an `if` statement")
        for body in statement.bodies:
            self.statements(body, section)

    def constraint(self, constraint: tree.Constraint, section: str) -> None:
        if section != "constraints":
            raise error("misplaced constraint", constraint.span)
        for key in constraint.label.subscripts if constraint.label else ():
            if isinstance(key, tree.Operation) and key.operators == ["in"]:
                raise error("family label", key.span)
            self.data(key, "a label")
        relation = constraint.relation
        for operand in relation.operands:
            with self.errors.gathering():
                self.check(operand, SCALAR)
                refuse_joined(operand)
                if operand.calls:
                    raise error("call in constraint", operand.span)
        for operator in relation.operators:
            if operator not in ("<=", ">=", "="):
                raise error("relation", relation.span, relation=operator)


def _model_only(item: tree.Item) -> str:
    """The name of the item's section, if a module may not have it."""
    if isinstance(item, tree.Declaration):
        return "parameter" if item.parameter else _SECTIONS.get(item.role, "")
    if isinstance(item, tree.Statements):
        return item.section.upper()
    return "RISK" if isinstance(item, tree.Risk) else ""


def _misleading_labels(model: tree.Unit) -> Iterator[Diagnostic]:
    """`minimize z = 2*x` with a variable z, which other languages would tie to the objective."""
    variables = {d.name for d in model.declarations if d.role == "vars" and d.used}
    for goal in model.statements("objective"):
        if isinstance(goal, tree.Goal) and goal.label and (name := goal.label.text) in variables:
            span = goal.value.span
            if name not in re.findall(r"\w+", span.file.text[span.start : span.end]):
                yield warning("label variable", goal.label, name=name)


def _check_goals(model: tree.Unit) -> None:
    """What the text alone shows. Whether an `if` leaves one objective shows in pass two."""
    bodies = [model.statements("objective")]
    if not bodies[0]:
        raise error("no objective", model.span, name=model.name)
    for body in bodies:
        goals = [statement for statement in body if isinstance(statement, tree.Goal)]
        if len(goals) > 1:
            raise error("two objectives", goals[1].span, name=model.name, line=goals[0].span.line)
        bodies += [inner for s in body if isinstance(s, tree.Branch) for inner in s.bodies]
