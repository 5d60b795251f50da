"""What release 0.1.0 offers to programs. A later release may add to it, and takes nothing away.

A test in this folder that fails means that a user's program would fail: mend smagic, not the test.
"""

from types import NoneType

from tests.release.known import (
    CROWD,
    CROWD_OPTIMUM,
    LAKE,
    LAKE_OPTIMUM,
    MACHINE,
    MACHINE_OPTIMUM,
    MACHINE_RELAXED,
    NEWS_FIGURES,
    close,
    crowd_cost,
)

NAMES = [
    *("load", "solve", "load_policy", "value"),
    *("Problem", "Limits", "Result", "Value", "Policy", "Paths", "Decision"),
    *("SmagicError", "InputError", "UsageError", "NumericalError"),
]
EXAMPLES = [
    *("aircon", "apl1p", "autoregressive", "cautious", "dispose", "factories", "farmer"),
    *("forever", "gas", "hydro", "inventory", "salvage", "tree", "valley"),
]

# The options of `solve` and `value`, by their names in Python.
CHOICES = {
    "method": ["auto", "nested", "sddp", "sampled", "extensive"],
    "engine": ["auto", "highs", "kernel"],
    "stop": ["auto", "none", "interval", "morton", "stall"],
    "sampling": ["auto", "importance", "latin", "crude"],
    "path_sampling": ["crude", "recalibration", "regression"],
    "cuts": ["auto", "single", "multi"],
    "integer_cuts": ["auto", "benders", "strengthened", "lagrangian"],
    "warm_start": ["none", "preliminary", "mean"],
    "pruning": ["none", "territory", "usefulness"],
    "traversal": ["fffb", "ff", "bf", "async", "partial-async"],
    "regularize": ["none", "trust"],
}
SWITCHES = ["hot_start", "fold", "local_convergence", "state_stability"]
NUMBERS = ["gap", "iterations", "time_limit", "threads", "seed", "paths", "evaluate", "samples"]
LIMITS = {
    "instances": 100_000,
    "nonzeros": 50_000_000,
    "size": 20_000_000,
    "nesting": 200,
    "file_size": 500_000_000,
}
FORMATS = ["graph", "extensive", "smps", "sof"]


def flag(name):
    return "--" + name.replace("_", "-")


_OUTPUT = ["-o", "--output"]
_READING = ["-D", "--data-dir", "--json", *(flag(f"max_{name}") for name in LIMITS)]
_SOLVING = [*map(flag, [*CHOICES, *NUMBERS, *SWITCHES, *(f"no_{name}" for name in SWITCHES)])]
_FOLLOWING = [*_OUTPUT, "--paths", "--select", "--stages", "--seed", "--threads", "--json"]
_FITTING = [*_OUTPUT, "--name", "--key", "--column", "--sheet", "--seed", "--json"]
_FITTING += ["--max-size", "--max-file-size"]
FLAGS = {
    "check": _READING,
    "generate": [*_READING, *_OUTPUT, "--format"],
    "solve": [*_READING, *_SOLVING, *_OUTPUT, "--resume"],
    "simulate": [*_READING, *_FOLLOWING, "--history", "--on", "--engine"],
    "report": _FOLLOWING,
    "value": [*_READING, *_SOLVING],
    "graph": [*_READING, *_OUTPUT],
    "fit markov": [*_FITTING, "--quantiles", "--states", "--prior"],
    "fit tree": [*_FITTING, "--branches", "--tolerance"],
    "example": ["--json"],
}

# The shape of a JSON value is a type, a tuple of alternatives, a list with the shape of its items,
# or a dict of fields. The key `str` stands for every key.
NUMBER = int, float
MAYBE = *NUMBER, NoneType
TEXT = str, NoneType
DECISIONS = {str: NUMBER}, NoneType
QUANTILES = ["q05", "q25", "q50", "q75", "q95"]
GRAPH = {"nodes": int, "links": int, "scenarios_log10": MAYBE}
RESULT = {
    **dict.fromkeys(["status", "reason", "method", "choice", "engine", "sense"], str),
    **dict.fromkeys(["objective", "bound", "gap"], MAYBE),
    "estimate": ({"mean": NUMBER, "half_width": NUMBER, "paths": int}, NoneType),
    "interval": ([MAYBE], NoneType),
    "first_stage": DECISIONS,
    "explanation": TEXT,
    "iterations": int,
    "lp_solves": int,
    "graph": GRAPH,
    "seconds": dict.fromkeys(["compile", "solve", "evaluate"], NUMBER),
}
LOG = {
    **dict.fromkeys(["iteration", "cuts", "lp_solves"], int),
    **dict.fromkeys(["bound", "objective", "half_width", "gap"], MAYBE),
    "seconds": NUMBER,
}
SIMULATION = {
    "mode": str,
    "paths": int,
    "infeasible": int,
    "sense": str,
    "estimate": {"paths": int}
    | dict.fromkeys(["mean", "half_width", "min", *QUANTILES, "max"], MAYBE),
    "summary": {str: {"stage": [int]} | {key: [MAYBE] for key in ["mean", *QUANTILES]}},
    "notes": [str],
}
FIGURE = {"value": MAYBE, "low": MAYBE, "high": MAYBE, "exact": bool, "note": TEXT}
VALUE = {"status": str, "sense": str, "first_stage": DECISIONS, "mean_value_first_stage": DECISIONS}
VALUE |= dict.fromkeys(NEWS_FIGURES, FIGURE)
CHECK = {"graph": GRAPH, "seconds": {"compile": NUMBER}, "warnings": [str]}
ERROR = {"status": str, "exit": int, "error": str}
ERROR["diagnostics"] = [
    {"message": str, "file": TEXT, "line": (int, NoneType), "column": (int, NoneType)}
]
STATISTICS = ["mean", "spread", "serial_correlation", "cross_correlation"]
FIT = {"fit": str, "module": TEXT, "notes": [str]}
FIT["kept"] = {
    "series": {str: {key: {"history": MAYBE, "fitted": MAYBE} for key in STATISTICS}},
    "worst": dict.fromkeys(["mean", "spread", "cross_correlation"], NUMBER),
}
KEY_COLUMNS = ["path", "stage", "instance", "probability", "weight", "feasible"]


def faults(value, shape, place="the object"):
    """Lists where a JSON value lacks its shape. Further fields are no fault."""
    if isinstance(shape, tuple):
        return min((faults(value, own, place) for own in shape), key=len)
    if type(value) is not (shape if isinstance(shape, type) else type(shape)):
        return [f"{place} is {value!r}"]
    if isinstance(shape, list):
        return [fault for item in value for fault in faults(item, shape[0], f"an item of {place}")]
    if isinstance(shape, dict):
        fields = dict.fromkeys(value, shape[str]) if str in shape else shape
        return [
            fault
            for key, own in fields.items()
            for fault in faults(value.get(key, ...), own, f"{key} of {place}")
        ]
    return []


def shaped(value, shape):
    assert not faults(value, shape)
    return value


def in_turn(*names):
    """Yields the fewest sets of options that hold every choice of these."""
    for turn in range(max(len(CHOICES[name]) for name in names)):
        yield {name: CHOICES[name][turn % len(CHOICES[name])] for name in names}


def variants():
    """Yields models and options, with every choice and switch under a method that heeds it."""
    yield from ((LAKE, {"method": own}) for own in ("auto", "extensive"))
    exact = in_turn("engine", "cuts", "warm_start", "traversal", "regularize")
    for own, off in zip(exact, [None, *SWITCHES], strict=True):
        yield LAKE, {"method": "nested"} | own | {name: name != off for name in SWITCHES}
    for own in in_turn("stop", "path_sampling", "pruning"):
        limit = {"iterations": 10} if own["stop"] == "none" else {}
        yield LAKE, {"method": "sddp", "gap": 0.3, "evaluate": 50} | own | limit
    for own in in_turn("integer_cuts"):
        yield MACHINE, {"method": "sddp", "stop": "none", "iterations": 20, "evaluate": 0} | own
    for own in in_turn("sampling"):
        yield CROWD, {"method": "sampled", "samples": 30, "gap": 0.3} | own


def label(value):
    """Names a test after its model or its options."""
    if isinstance(value, dict):
        return "-".join(own for own in value.values() if isinstance(own, str))
    return value.stem


def check_variant(result, model, options):
    """Judges the JSON result of a variant, with room for any seed's luck."""
    shaped(result, RESULT)
    method = options["method"]
    assert result["method"] in (CHOICES["method"][1:] if method == "auto" else [method])
    if options.get("engine", "auto") != "auto":
        assert result["engine"] == options["engine"]
    if model == CROWD:
        low, high = result["interval"]
        assert (result["status"], result["bound"]) == ("converged", None)
        assert 0 <= high - low <= 0.3 * result["objective"]
        assert low - 1 <= CROWD_OPTIMUM <= high + 1
        assert crowd_cost(result["first_stage"]["stock"]) <= 1.15 * CROWD_OPTIMUM
        assert result["objective"] == close(result["estimate"]["mean"])
    elif model == MACHINE:
        exact = options["integer_cuts"] in ("auto", "lagrangian")
        least = MACHINE_OPTIMUM if exact else MACHINE_RELAXED
        assert least - 1e-4 <= result["bound"] <= MACHINE_OPTIMUM + 1e-4
        assert result["status"] == "stopped"
        assert result["first_stage"] == close({"on": 1, "start": 1})
    elif method == "sddp":
        assert LAKE_OPTIMUM - 1e-6 <= result["bound"] <= 1.3 * LAKE_OPTIMUM
        never = options["stop"] in ("none", "stall")
        assert result["status"] == ("stopped" if never else "converged")
        estimate = result["estimate"]
        assert abs(estimate["mean"] - LAKE_OPTIMUM) <= 3 * estimate["half_width"] + 1e-4
    else:
        assert result["status"] == "optimal"
        assert (result["objective"], result["bound"]) == close((LAKE_OPTIMUM, LAKE_OPTIMUM))
        assert result["first_stage"] == close({"release": 3, "level": 3})


def mixtures():
    """Yields five sets of options, which between them hold every option, choice and switch."""
    numbers = dict(zip(NUMBERS, [1e-3, 12, 600, 1, 3, 2, 200, 50], strict=True))
    for turn, chosen in enumerate(in_turn(*CHOICES)):
        yield chosen | numbers | dict.fromkeys(SWITCHES, turn % 2 == 0)


def check_mixture(found, options):
    """Judges the JSON value of the newsvendor. A figure that is not exact may miss a little."""
    shaped(found, VALUE)
    for name, expected in NEWS_FIGURES.items():
        figure = found[name]
        if options["method"] in ("nested", "extensive"):
            assert figure["exact"]
        room = 0.02 + (figure["high"] - figure["low"])
        assert figure["low"] - room <= expected <= figure["high"] + room
