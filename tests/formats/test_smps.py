import gzip
import math

import pytest

from smagic.errors import InputError
from smagic.formats import read
from tests.formats.helpers import optimum
from tests.formats.samples import BLOCKS, CORE, INDEP, SCENARIOS, TIME, smps, warnings_of


def core_with(text, core=CORE):
    return core.replace("ENDATA", f"{text}\nENDATA")


def either(entry, first, second, mode=""):
    return f"INDEP DISCRETE {mode}\n {entry} {first} 0.5\n {entry} {second} TWO 0.5\n"


DEAR = CORE.replace("X         COST               1.0", "X COST 9")  # so that nothing is bought
SELLS = DEAR.replace("Y         COST               3.0", "Y COST -1")
RANGED = core_with("RANGES\n RNG NEED 1", SELLS)
EQUAL = RANGED.replace(" G  NEED", " E  NEED")
NOTED = CORE.replace(" L  CAP", " N  NOTE\n L  CAP").replace("RHS\n", " Y NOTE 7\nRHS\n")
MAXIMUM = CORE.replace("ROWS", "OBJSENSE MAX\nROWS").replace("COST               ", "COST -")

# Each optimum is worked out by hand from the newsvendor.
FEATURES = {
    "indep": (INDEP, CORE, 6),
    "blocks": (BLOCKS, CORE, 6),
    "scenarios": (SCENARIOS, CORE, 6),
    "no random data": ("", CORE, 4),
    "add": (either("RHS NEED", -2, 2, "ADD"), CORE, 6),
    "multiply": (either("rhs NEED", 0.5, 1.5, "MULTIPLY"), CORE, 6),
    "cost": (either("Y COST", 0.5, 1), CORE, 3),
    "a first cost that is learnt later": (either("X COST", 1, 4), CORE, 2.5 * 4),
    "a block with a first cost": (  # X costs 1 on average, and does not see the demand
        BLOCKS.replace("Y COST 3", "X COST 0.5") + " X COST 1.5\n",
        CORE,
        6,
    ),
    "coefficient": (either("Y NEED", 1, 2), DEAR, (12 + 6) / 2),
    "coefficient of the state": (either("X NEED", 1, 2), CORE, 4),
    "upper bound": (either("UP BND Y", 1, "1e30"), DEAR, 27 + 3),
    "lower bound": (either("LO BND Y", 1, 6), DEAR, (12 + 18) / 2),
    "fixed": (either("FX BND Y", 5, 7), DEAR, 18),
    "free": (either("RHS NEED", -2, 1), core_with("BOUNDS\n FR BND Y", DEAR), -1.5),
    "no lower": (either("RHS NEED", -2, 0), core_with("BOUNDS\n MI BND Y", DEAR), -3),
    "side of a range": (INDEP, RANGED, -5),
    "range": (either("RNG NEED", 1, -3), RANGED, -6),
    "range of an equality": (either("RNG NEED", 1, -3), EQUAL, -(5 + 4) / 2),
    "side and range": (INDEP + either("RNG NEED", 2, 4), RANGED, -7),
    "scenario side and range": (SCENARIOS + either("RNG NEED", 2, 4), RANGED, -7),
    "constant": (INDEP, core_with(" RHS COST -10"), 16),
    "random constant": (INDEP + either("RHS COST", -1, -3), CORE, 8),
    "extra N row": (INDEP + either("Y NOTE", 1, 2), NOTED, 6),
    "maximum": (either("Y COST", -0.5, -1), MAXIMUM, -3),
    "changes from the first": (BLOCKS.replace("COST 3", "COST 0.5"), CORE, 2),
    "several kinds": (SCENARIOS + either("Y COST", 0.25, 0.75), CORE, 2),
    "two that add": (
        either("RHS NEED", 0, 2, "ADD") + "BLOCKS DISCRETE ADD\n BL B TWO 1\n RHS NEED 1\n",
        DEAR,
        18,
    ),
    "impossible outcome": (INDEP + " RHS NEED 99 0\n", CORE, 6),
    "impossible scenario": (SCENARIOS + " SC C A 0 TWO\n UP BND Y -1\n", CORE, 6),
    "inherited": (SCENARIOS.replace("NEED 2", "NEED 2\n Y COST 0.5"), CORE, 2),
    "all leave the root": (SCENARIOS.replace("B A 0.5 TWO", "B ROOT 0.5 ONE"), CORE, 6),
    "random first period": (
        SCENARIOS.replace("B A 0.5 TWO", "B A 0.5 ONE\n X COST 2"),
        CORE,
        (2 + 12) / 2,
    ),
    "block over two periods": (
        "BLOCKS DISCRETE\n BL B ONE .5\n X COST 1 NEED 2\n BL B ONE .5\n X COST 2 NEED 1\n",
        CORE,
        (2 + 8) / 2,
    ),
    "uniform": ("INDEP UNIFORM\n RHS NEED 2 TWO 6\n", DEAR, 12),
    # 3 E[max(d, 0)] for a standard deviation of 2; the slices meet at 0, so they are exact.
    "normal": ("INDEP NORMAL\n RHS NEED 0 TWO 4\n", DEAR, 3 * 2 / math.sqrt(2 * math.pi)),
    "integer": (either("RHS NEED", 1.5, 2.5), core_with("BOUNDS\n UI BND Y 9", DEAR), 7.5),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_features(tmp_path, feature):
    stoch, core, value = FEATURES[feature]
    assert optimum(read(smps(tmp_path, stoch, core))[0]) == pytest.approx(value)


def test_explicit_time_file_in_any_order(tmp_path):
    core = CORE.replace(" L  CAP\n G  NEED", " G  NEED\n L  CAP")
    time = "TIME\nPERIODS EXPLICIT\n ONE\n TWO\nROWS\n NEED TWO\n CAP ONE\n COST ONE\n"
    path = smps(tmp_path, core=core, time=time + "COLUMNS\n Y TWO\n X ONE\nENDATA\n")
    assert optimum(read(path)[0]) == pytest.approx(6)
    assert not warnings_of(path)


def test_fixed_format_with_blanks_in_names(tmp_path):
    texts = (
        text.replace("NEED ", "NE ED").replace("NEED", "NE ED") for text in (INDEP, CORE, TIME)
    )
    graph = read(smps(tmp_path, *texts))[0]
    assert list(graph.nodes[1].rows) == ["NE ED"]
    assert optimum(graph) == pytest.approx(6)


@pytest.mark.parametrize(
    "names", ["n.core n.time n.stoch", "N.COR N.TIM N.STO", "n.mps n.tim n.sto"]
)
@pytest.mark.parametrize("packed", ["", ".gz"])
def test_usual_spellings(tmp_path, names, packed):
    smps(tmp_path)
    for old, new in zip(("cor", "tim", "sto"), names.split(), strict=True):
        path = (tmp_path / f"news.{old}").rename(tmp_path / (new + packed))
        path.write_bytes(gzip.compress(path.read_bytes()) if packed else path.read_bytes())
    assert optimum(read(tmp_path / (names.split()[0] + packed))[0]) == pytest.approx(6)


def test_only_columns_in_later_use_are_carried(tmp_path):
    core = CORE.replace(" G  NEED", " G  MID\n G  NEED").replace(
        "    Y  ", " IDLE COST 1\n W MID 1 COST 1\n    Y  "
    )
    time = TIME.replace("    Y ", " W MID HALF\n    Y ")
    graph = read(smps(tmp_path, core=core, time=time))[0]
    assert [list(node.columns)[: node.parameters] for node in graph.nodes] == [[], ["X"], ["X"]]
    assert [node.outcomes for node in graph.nodes] == [1, 1, 2]
    assert optimum(graph) == pytest.approx(6)


def test_scenarios_share_what_does_not_change(tmp_path):
    root, low, high = read(smps(tmp_path, SCENARIOS))[0].nodes
    assert low.program.matrix is high.program.matrix and low.program.cost is high.program.cost
    assert root.successors.maps[0] is root.successors.maps[1]


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"stoch": INDEP.replace("0.5", "0.495")}, "add up to 0.99"),
        ({"stoch": INDEP.replace("TWO", "ONE")}, "declared in ONE"),
        ({"time": TIME.replace("ENDATA", "")}, "cut short"),
        ({"core": CORE.replace("RHS\n", " Y CAP 1\nRHS\n")}, "CAP of ONE uses a column of TWO"),
    ],
)
def test_warnings(tmp_path, files, warning):
    path = smps(tmp_path, **files)
    assert warning in warnings_of(path)
    assert optimum(read(path)[0]) == pytest.approx(6)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"stoch": INDEP.replace("0.5", "0.45")}, r"add up to 0\.9, not 1.*news\.sto:3"),
        ({"stoch": INDEP + "CHANCE\n"}, r"chance constraints.*news\.sto:5"),
        ({"stoch": "INDEP GAMMA\n"}, r"GAMMA is not supported.*news\.sto:2"),
        ({"stoch": INDEP.replace("RHS ", "Z   ")}, r"column Z is not.*news\.sto:3"),
        ({"stoch": INDEP + " RHS NEED\n"}, r"found 2 fields.*news\.sto:5"),
        ({"stoch": INDEP + BLOCKS}, r"NEED is random in two places.*news\.sto:6"),
        ({"stoch": SCENARIOS.replace("B A", "B C")}, r"parent C.*news\.sto:5"),
        ({"stoch": SCENARIOS + " X COST 2\n"}, r"before it branches.*news\.sto:5"),
        ({"stoch": SCENARIOS.replace("TWO", "SIX")}, r"period SIX.*news\.sto:5"),
        ({"time": TIME.replace("NEED", "NEDE")}, r"row NEDE.*news\.tim:4"),
        ({"time": ""}, r"no PERIODS.*news\.tim:1"),
        ({"core": CORE[:30]}, r"cut short.*news\.cor:3"),
    ],
)
def test_damage_gets_its_file_line_and_cause(tmp_path, files, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        read(smps(tmp_path, **files))


def test_a_missing_companion_is_named(tmp_path):
    path = smps(tmp_path)
    path.with_suffix(".tim").unlink()
    with pytest.raises(InputError, match=r"news\.tim is missing"):
        read(path)
