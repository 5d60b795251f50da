"""Small synthetic inputs of every kind.

Most are the newsvendor: buy X at 1; demand is 2 or 6, equally likely; a shortage Y costs 3.
"""

import json

import numpy as np

from smagic.formats import read
from smagic.graph import (
    Block,
    Cvar,
    Factor,
    Graph,
    Matrix,
    Names,
    Node,
    Program,
    Source,
    Successors,
)

INF = np.inf
CORE = """\
NAME          NEWS
ROWS
 N  COST
 L  CAP
 G  NEED
COLUMNS
    X         COST               1.0   CAP                1.0
    X         NEED               1.0
    Y         COST               3.0   NEED               1.0
RHS
    RHS       CAP               10.0   NEED               4.0
ENDATA
"""
TIME = """\
TIME          NEWS
PERIODS
    X         CAP                      ONE
    Y         NEED                     TWO
ENDATA
"""
INDEP = """\
INDEP         DISCRETE
    RHS       NEED               2.0   TWO                0.5
    RHS       NEED               6.0   TWO                0.5
"""
BLOCKS = "BLOCKS DISCRETE\n BL B TWO 0.5\n RHS NEED 2\n Y COST 3\n BL B TWO 0.5\n RHS NEED 6\n"
SCENARIOS = "SCENARIOS\n SC A ROOT 0.5 ONE\n RHS NEED 2\n SC B A 0.5 TWO\n RHS NEED 6\n"
PLAIN = """\
NAME PLAIN
OBJSENSE
    MAX
ROWS
 N GAIN
 N SPARE
 E BAND
 L TOP
COLUMNS
 M 'MARKER' 'INTORG'
 A GAIN 2 TOP 2
 M 'MARKER' 'INTEND'
 B GAIN -1 BAND 1
 B SPARE 5
 C GAIN 1.0D0
RHS
 RHS GAIN -10 TOP 7
 RHS BAND -1
RANGES
 RNG BAND -2
BOUNDS
 UP BND A 9
 FR BND B
 MI BND C
 UP BND C -4
ENDATA
"""  # A = 3, B = -3 and C = -4, so 6 + 3 - 4 + 10 = 15
LP_CORE = "min\n COST: X + 3 Y\nst\n CAP: X <= 10\n NEED: X + Y - Z = 4\nbounds\n Y <= 50\nend\n"
LP = """\
\\* The same program as PLAIN *\\
Maximize
 GAIN: 2 A - B + C + 10
Subject To
 BAND: -3 <= B <= -1
 TOP: 2 A <= 7 \\ a comment
Bounds
 A <= 9
 B free
 -inf <= C <= -4
General
 A
End
"""


def smps(folder, stoch=INDEP, core=CORE, time=TIME):
    for suffix, text in ("cor", core), ("tim", time), ("sto", f"STOCH NEWS\n{stoch}ENDATA\n"):
        (folder / f"news.{suffix}").write_text(text)
    return folder / "news.cor"


def plain(folder, text=PLAIN):
    (folder / "plain.mps").write_text(text)
    return folder / "plain.mps"


def msp_files():
    def variable(name, stage, cost):
        return {"name": name, "stage": stage, "obj": [cost], "lb": [0], "ub": ["inf"]}

    terms = [{"name": name, "stage": t, "coefficient": [1]} for t, name in enumerate("xy")]
    side = [{"ADD": "d"}, {"ADD": 1}, {"MUL": [2]}]  # (d + 1) * 2
    problem = {
        "version": "MSMLP 1.1",
        "maximize": False,
        "variables": [variable("x", 0, 1), variable("y", 1, 3)],
        "constraints": [{"name": "", "type": "GEQ", "lhs": terms, "rhs": side}],
    }
    lattice = {
        "low": {"stage": 1, "state": {"d": 0}, "successors": {}},
        "high": {"stage": 1, "state": {"d": 2}, "successors": {}},
        "now": {"stage": 0, "state": {}, "successors": {"low": 0.5, "high": 0.5}},
    }
    return problem, lattice


def msp(folder, files=None):
    for kind, content in zip(("problem", "lattice"), files or msp_files(), strict=True):
        (folder / f"news.{kind}.json").write_text(json.dumps(content, indent=1))
    return folder / "news.problem.json"


def affine(constant=0.0, **terms):
    listed = [{"variable": name, "coefficient": value} for name, value in terms.items()]
    return {"type": "ScalarAffineFunction", "terms": listed, "constant": constant}


def at_least(function, lower=0.0):
    function = {"type": "Variable", "name": function} if isinstance(function, str) else function
    return {"function": function, "set": {"type": "GreaterThan", "lower": lower}}


def sof_file():
    def subproblem(names, cost, constraints, random):
        model = {
            "version": {"major": 1, "minor": 2},
            "variables": [{"name": name} for name in ["had", "x", *names]],
            "objective": {"sense": "min", "function": cost},
            "constraints": constraints,
        }
        states = {"stock": {"in": "had", "out": "x"}}
        return {"state_variables": states, "random_variables": random, "subproblem": model}

    need = at_least(affine(had=1.0, y=1.0, d=-1.0))
    demands = [{"probability": 0.5, "support": {"d": d}} for d in (2.0, 6.0)]
    return {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {"stock": 0.0}, "successors": {"buy": 1.0}},
        "nodes": {
            "buy": {"subproblem": "buy", "successors": {"sell": 1.0}},
            "sell": {"subproblem": "sell", "realizations": demands},
        },
        "subproblems": {
            "buy": subproblem([], affine(x=1.0), [at_least("x")], []),
            "sell": subproblem(["y", "d"], affine(y=3.0), [at_least("y"), need], ["d"]),
        },
    }


def earlier_sof_file(minor):
    """The same problem in StochOptFormat 0.1, 0.2 or 0.3."""
    content = sof_file() | {"version": {"major": 0, "minor": minor}}
    if minor < 3:
        content["root"]["state_variables"] = {"stock": {"initial_value": 0.0}}
    if minor > 1:
        return content
    content["root"]["name"], content["edges"] = "start", []
    for name, node in {"start": content["root"], **content["nodes"]}.items():
        for child, chance in node.pop("successors", {}).items():
            content["edges"].append({"from": name, "to": child, "probability": chance})
    for name, subproblem in content.pop("subproblems").items():
        subproblem["subproblem"]["version"] = {"major": 0, "minor": 4}
        content["nodes"][name] = {"realizations": []} | content["nodes"][name] | subproblem
    text = json.dumps(content).replace('"Variable", "name"', '"SingleVariable", "variable"')
    return json.loads(text.replace('"type"', '"head"'))


def sof(folder, content=None):
    (folder / "news.sof.json").write_text(json.dumps(content or sof_file(), indent=1))
    return folder / "news.sof.json"


def warnings_of(path):
    return " ".join(warning.message for warning in read(path)[1])


def program(cost, bounds, rows, sides, integer=(), offset=0.0):
    dense = np.reshape(np.array(rows, float), (len(rows), len(cost)))
    matrix = Matrix.from_entries(dense.shape, *np.nonzero(dense), dense[np.nonzero(dense)])
    (lower, upper), (low, high) = (np.reshape(x, (-1, 2)).T.astype(float) for x in (bounds, sides))
    whole = np.isin(np.arange(len(cost)), integer)
    return Program(np.array(cost, float), lower, upper, whole, matrix, low, high, offset)


def awkward_graph():
    """Everything that a generated folder must keep. The version 1 fixture holds it too."""
    place = Source("dir/model.smg", 7)
    keys = np.array(["a b", "a_b", "é"], object), np.array([1.0, 1.0, 2.5])
    columns = Names(
        (
            Block("had", (), place),
            Block("x", keys, place),
            Block("passed", (np.array([3]),), auxiliary=True),
        )
    )
    lp = program(
        [0, 0.1, 1 / 3, -2, 1e-300],
        [(-INF, INF), (-INF, -1), (0.5, 7.5), (3, 2), (0, 1e35)],
        [[1, 1, 0, 0, 0], [0, 2, 0, 1, 0], [0, 0, 1e-12, 0, 0], [0, 1, 1, 0, 0], [0] * 5],
        [(-INF, INF), (-0.1, 1e-20), (-1.1, 0.9000000000000001), (5, 4), (1, 1)],
        integer=[2],
        offset=-4.5,
    )
    rows = Names.plain(["free", "RHS", "obj", "same", "same"])
    changes = np.array([[0.0, 0.25, 0.0], [INF, -1.0, 1e-17]])
    draws = {"year": np.array([1953.0, 1954.0]), "kind": np.array(["dry", 2.0], object)}
    entries = np.array([[4, 5, 6], [1, 4, -1], [-1, 0, -1]])
    factor = Factor(np.array([1 / 3, 2 / 3]), *entries, changes, draws)
    links = Successors(
        np.array([1, 2]), np.array([0.3, 0.6]), (np.array([4]), np.array([0])), Cvar(0.1, 0.5)
    )
    arguments = [{}, {"t": 1.5, "s": ("x", (INF, 2.0))}, {"t": 1.5, "s": ("X", (INF, 2.0))}]
    nodes = [
        Node("PLAN", given, lp, 1, columns, rows, (factor,) * bool(given), links, not given, place)
        for given in arguments
    ]
    return Graph(tuple(nodes), np.array([-2.5]))
