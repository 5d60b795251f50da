"""Files and SMPS cores in the LP format of CPLEX."""

import highspy
import pytest

from smagic.errors import InputError
from smagic.formats import read, write
from tests.formats.helpers import by_highs, optimum, run
from tests.formats.samples import INDEP, LP, TIME, smps, warnings_of
from tests.random_graphs import random_graph


def lp(folder, text):
    (folder / "plain.lp").write_text(text)
    return folder / "plain.lp"


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("", "", 15),
        ("2 A <= 7", "A + 2 + A =< 9", 15),
        ("2 A <= 7", "7 >= 2A", 15),
        ("2 A <= 7", "\n- -.2e1\nA\n<\n+5", 13),
        ("TOP: 2 A <= 7", "2 A <= 7\n c2: A >= 1\n nothing: 0 >= -1", 15),
        ("-3 <= B <= -1", "-1 >= B - 1 >= -3", 14),
        ("General", "Binaries", 11),
        ("General", "bin\nsemi\ngen", 15),
        ("General\n A\n", "", 16),
        ("A <= 9", "2 >= A", 13),
        ("A <= 9", "A = 1", 11),
        ("A <= 9", "A <= +Infinity", 15),
        ("Maximize\n GAIN: 2 A - B + C + 10", "MIN -2 A + B - C - 10", -15),
        ("Subject To\n BAND", "s.t. end", 15),
        (" B ", " x[1,a-b].(c) ", 15),
        (" B ", " gen ", 15),
    ],
)
def test_spellings(tmp_path, old, new, value):
    assert optimum(read(lp(tmp_path, LP.replace(old, new)))[0]) == pytest.approx(value)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("writer", ["highs", "glpk"])
def test_what_other_solvers_write(tmp_path, seed, writer):
    graph = random_graph(seed, trouble=False, tree_nodes=10)
    (path,), written = write(graph, tmp_path / "whole.mps", "extensive"), tmp_path / "whole.lp"
    if writer == "glpk":
        run("glpsol", "--freemps", path, "--check", "--wlp", written)
    else:
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(path))
        highs.writeModel(str(written))
    assert optimum(read(written)[0]) == pytest.approx(by_highs(path))


@pytest.mark.parametrize(
    ("old", "new", "message", "line"),
    [
        ("+ 10", "+ [ A ^ 2 ] / 2", "quadratic terms", 3),
        ("- B + C", "B + C", "expected a sign", 3),
        ("<= 7", "<= 7 B", "only a number on the right", 6),
        ("<= 7", "<= 7,5", "only a number on the right", 6),
        ("TOP", "BAND", "declared twice", 6),
        ("B <= -1", "B >= -1", "two sides", 5),
        ("General", "SOS", "SOS is not supported", 11),
        (" TOP:", " end -", "nothing after End", 6),
        ("End\n", "", "cut short", 12),
        ("Maximize", "max:", "LP format of CPLEX", 2),
    ],
)
def test_damage_gets_its_line_and_cause(tmp_path, old, new, message, line):
    with pytest.raises(InputError, match=rf"(?s){message}.*plain\.lp:{line}\b"):
        read(lp(tmp_path, LP.replace(old, new)))


def core(objective, cap="X <= 10", need="X + Y >= 4"):
    return f"min\n COST: {objective}\nst\n CAP: {cap}\n NEED: {need}\nend\n"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (core("X + 3 Y"), 6),
        (core("3 Y + X"), 6),
        (core("X + 3 Y", "X - Z = 0", "Z + Y >= 4"), 6),  # Z comes last, and is decided first
        (core("X + 3 Y + Z", "X + Z <= 10", "X + Z + Y >= 4"), 6),
        (core("2 X + Z + 3 Y", need="X + Z + Y >= 4"), 6),  # only the objective places Z
        (core("X + 3 Y + 0.5 Z", need="X + Z + Y >= 4"), 2),
    ],
)
def test_columns_get_their_periods(tmp_path, text, value):
    path = smps(tmp_path, INDEP, text)
    assert optimum(read(path)[0]) == pytest.approx(value)
    assert not warnings_of(path)


def test_a_column_that_only_a_later_row_places_is_reported(tmp_path):
    path = smps(tmp_path, INDEP, core("X + 3 Y", need="X + Y - SPARE = 4"))
    assert optimum(read(path)[0]) == pytest.approx(6)
    assert "SPARE" in warnings_of(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (core("Z + 3 Y + X", need="X + Z + Y >= 4"), r"column Z is not clear.*news\.tim"),
        (core("X + 3 Y", need="X + Y + 1 >= 4"), r"side of NEED is not clear.*news\.sto:3"),
    ],
)
def test_what_a_core_leaves_open_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        read(smps(tmp_path, INDEP, text, TIME))


def test_files_as_pysp_lays_them_out(tmp_path):
    text = (
        "\\* synthetic *\\\n\nmin \ncost:\n+1 x(1)\n+3 y(1)\n+0 ONE_VAR_CONSTANT\n\ns.t.\n\n"
        "c_l_need_:\n+1 x(1)\n+1 y(1)\n>= 2\n\nc_e_ONE_VAR_CONSTANT: \nONE_VAR_CONSTANT = 1.0\n\n"
        "bounds\n   0 <= x(1) <= +inf\n   0 <= y(1) <= +inf\nend\n"
    )
    time = (
        "TIME n\nPERIODS EXPLICIT\n TIME1\n TIME2\nROWS\n cost TIME1\n c_l_need_ TIME2\n"
        " c_e_ONE_VAR_CONSTANT TIME2\n"
        "COLS\n x(1) TIME1\n y(1) TIME2\n ONE_VAR_CONSTANT TIME2\nENDATA"
    )
    stoch = "BLOCKS DISCRETE REPLACE\n" + "".join(
        f" BL BLOCK1 PERIOD2 0.5\n RHS c_l_need_ {d}\n x(1) cost 1\n ONE_VAR_CONSTANT cost {d}\n"
        for d in (2, 6)
    )
    assert optimum(read(smps(tmp_path, stoch, text, time))[0]) == pytest.approx(6 + 4)
