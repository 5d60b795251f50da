"""No decision sees an outcome earlier than the files allow.

The newsvendor has three periods here. X costs 2 in ONE, W costs 1 in TWO, and a shortage Y costs 3
in THREE. If the demand of 2 or 6 is hidden until THREE, then W = 6 and the optimum is 6. If TWO
knows it, the optimum is its mean, 4.
"""

import pytest

from smagic.errors import InputError
from smagic.formats import read
from tests.formats.helpers import optimum
from tests.formats.samples import CORE, INDEP, TIME, smps, warnings_of

LONG_CORE = """\
NAME NEWS
ROWS
 N COST
 L CAP
 L MID
 G NEED
COLUMNS
 X COST 2 CAP 1
 X NEED 1
 W COST 1 MID 1
 W NEED 1
 Y COST 3 NEED 1
RHS
 RHS CAP 10 MID 10
 RHS NEED 4
ENDATA
"""
LONG_TIME = "TIME NEWS\nPERIODS\n X CAP ONE\n W MID TWO\n Y NEED THREE\nENDATA\n"


def block(period, low="", high=None):
    """The demand, with further entries in its low and its high realisation."""
    outcomes = (2, low), (6, low if high is None else high)
    lines = (f" BL B {period} 0.5\n RHS NEED {demand}\n {more}\n" for demand, more in outcomes)
    return "BLOCKS DISCRETE\n" + "".join(lines)


def indep(entry, period, *values):
    return "INDEP DISCRETE\n" + "".join(f" {entry} {v} {period} 0.5\n" for v in values)


def long(folder, stoch):
    return smps(folder, stoch, LONG_CORE, LONG_TIME)


@pytest.mark.parametrize(
    "period", ["ONE", "TWO", "THREE", "three", "'THREE'", "THRE", "PERIOD3", ""]
)
@pytest.mark.parametrize(
    ("low", "high"),
    [
        ("X COST 2", None),
        ("W COST 1", None),
        ("RHS CAP 10 MID 10", None),
        ("X CAP 1", ""),
        ("", "W MID 1"),
        ("UP BND X 9", None),
        ("RHS MID 8", None),
        ("X COST 2.5", ""),
    ],
)
def test_an_entry_that_does_not_vary_never_moves_the_draw(tmp_path, period, low, high):
    assert optimum(read(long(tmp_path, block(period, low, high)))[0]) == pytest.approx(6)


@pytest.mark.parametrize(
    ("stoch", "value"),
    [
        (block("P", "W COST 0.5"), 3),  # a constant still replaces the core's number
        (block("P", "RHS MID 1"), 1 + 2 + 3 * 2),
        (block("P") + " BL B P 0\n RHS CAP 3\n", 6),  # an impossible outcome is no variation
        (block("THREE", "W COST 1.5", "W COST 0.5"), 6),
        (block("THREE", "X COST 1", "X COST 0"), 3),
        (block("", "X COST 1", "X COST 0"), 3),
        (block("LATER", "X COST 1", "X COST 0"), 3),
        (indep("W COST", "THREE", 0, 3), 4 * 1.5),
        (indep("W COST", "TWO", 0, 3), (0 + 4 * 3) / 2),
        (indep("W COST", "", 0, 3), (0 + 4 * 3) / 2),
        (indep("W COST", "STAGE2", 0, 3), (0 + 4 * 3) / 2),
        (indep("X COST", "", 0, 1), 4 * 0.5),
        (indep("X COST", "NEVER", 0, 1), 4 * 0.5),
        (indep("X COST", "ONE", 0, 4), (0 + 4) / 2),
        ("INDEP\n W COST 0 TWO 0.5\n W COST 3 THREE 0.5\n", 4 * 1.5),
        (block("TWO", "RHS MID 8", "RHS MID 9"), 4),
        (block("", "RHS MID 8", "RHS MID 9"), 4),  # the row MID tells TWO which outcome it is
        (block("THREE", "W COST 1") + indep("W COST", "TWO", 0.5, 1), 6 * 0.75),
    ],
)
def test_what_each_decision_knows(tmp_path, stoch, value):
    assert optimum(read(long(tmp_path, stoch))[0]) == pytest.approx(value)


FOUR_OUTCOMES = "BLOCKS\n" + "".join(
    f" BL B P 0.25\n RHS MID {most} NEED {demand}\n" for most in (8, 9) for demand in (2, 6)
)


@pytest.mark.parametrize(
    ("stoch", "message"),
    [
        (block("TWO", "RHS CAP 8", "RHS CAP 9"), "drawn in TWO, but CAP belongs to ONE"),
        (indep("UP BND X", "TWO", 1, 2), "drawn in TWO, but X,upper belongs to ONE"),
        (block("PERIOD2", "RHS CAP 8", "RHS CAP 9"), "PERIOD2, which is not in the time file"),
        (block("", "RHS CAP 8", "RHS CAP 9"), "names no period, and CAP belongs to ONE"),
        (indep("RHS CAP", "PERIOD1", 8, 9), "the period of the first decision"),
        (block("", "W COST 1.5", "W COST 0.5"), "TWO may or may not know it"),
        (indep("W COST", "LATER", 0, 3), "TWO may or may not know it"),
        (indep("RHS MID", "THRE", 8, 9), "TWO may or may not know it"),
        (FOUR_OUTCOMES, "TWO may or may not know it"),
        ("SCENARIOS\n SC A ROOT 1 PERIOD2\n", "its periods are ONE, TWO, THREE"),
        ("SCENARIOS\n SC A ROOT 1\n", "a probability and a period"),
    ],
)
def test_an_open_or_contradictory_period_is_refused(tmp_path, stoch, message):
    with pytest.raises(InputError, match=rf"(?s)(?=.*{message}).*news\.sto:3"):
        read(long(tmp_path, stoch))


def scenarios(first, second, parent="A", more=""):
    return (
        f"SCENARIOS\n SC A ROOT 0.5 {first}\n RHS NEED 2\n X COST 2\n RHS MID 10\n"
        f" SC B {parent} 0.5 {second}\n RHS NEED 6\n RHS MID 10\n {more}\n"
    )


@pytest.mark.parametrize(
    ("stoch", "value", "warning"),
    [
        (scenarios("ONE", "THREE"), 6, None),
        (scenarios("THREE", "THREE", "ROOT", "X COST 2"), 6, None),
        (scenarios("ONE", "TWO"), 4, "B branches in TWO, with the same numbers"),
        (scenarios("ONE", "ONE", more="X COST 3"), 4, "B branches in ONE, the first period"),
        (block("THREE", "RHS MID 8", "RHS MID 9"), 4, "declared in THREE, but belongs to TWO"),
        (indep("RHS CAP", "", 8, 9), 4, "the first decision knows its outcome"),
        (block("PERIOD3"), 6, "PERIOD3, which is not in the time file; it is drawn in THREE"),
    ],
)
def test_early_knowledge_is_never_silent(tmp_path, stoch, value, warning):
    path = long(tmp_path, stoch)
    assert optimum(read(path)[0]) == pytest.approx(value)
    assert warning in warnings_of(path) if warning else not warnings_of(path)


@pytest.mark.parametrize("period", ["", "PERIOD2", "STAGE-1", "TWOO"])
def test_scenarios_of_two_periods_branch_in_the_second(tmp_path, period):
    lines = (f" SC S{d} ROOT 0.5 {period}\n X COST 1\n RHS NEED {d}\n" for d in (2, 6))
    assert optimum(read(smps(tmp_path, "SCENARIOS\n" + "".join(lines)))[0]) == pytest.approx(6)


@pytest.mark.parametrize("lines", [" Y CAP ONE\n X NEED TWO", " X NEED ONE\n Y CAP TWO"])
def test_a_core_out_of_order_is_refused(tmp_path, lines):
    with pytest.raises(InputError, match=r"(?s)TWO starts before ONE.*news\.tim:4"):
        read(smps(tmp_path, INDEP, CORE, f"TIME\nPERIODS\n{lines}\nENDATA\n"))


def test_the_first_period_keeps_its_first_column(tmp_path):
    with pytest.raises(InputError, match=r"(?s)start with the same column.*news\.tim:4"):
        read(smps(tmp_path, time=TIME.replace(" Y ", " X ")))


@pytest.mark.parametrize("stoch", [INDEP, block("TWO", "X COST 1")], ids=["indep", "blocks"])
def test_a_misspelt_period_name_with_blanks(tmp_path, stoch):
    path = smps(tmp_path, stoch.replace("TWO", "Stgae 2"), CORE, TIME.replace("TWO", "Stage 2"))
    assert optimum(read(path)[0]) == pytest.approx(6)
    assert "Stgae 2, which is not in the time file" in warnings_of(path)


EXPLICIT = "TIME\nPERIODS\n ONE\n TWO\nROWS\n CAP ONE\n NEED TWO\nCOLS\n X ONE\n Y TWO\nENDATA\n"


@pytest.mark.parametrize("time", [TIME, EXPLICIT], ids=["implicit", "explicit"])
@pytest.mark.parametrize("names", [("Stage 1", "Stage 2"), ("this year", "the year after")])
@pytest.mark.parametrize(
    "stoch",
    [
        INDEP + indep("UP BND Y", "TWO", 7, 8),
        block("TWO", "X COST 0.5", "X COST 1.5"),
        "SCENARIOS\n SC A ROOT 0.5 ONE\n RHS NEED 2\n SC B A 0.5 TWO\n RHS NEED 6\n",
    ],
    ids=["indep", "blocks", "scenarios"],
)
def test_period_names_with_blanks(tmp_path, time, names, stoch):
    stoch, time = (text.replace("ONE", names[0]).replace("TWO", names[1]) for text in (stoch, time))
    graph, warnings = read(smps(tmp_path, stoch, CORE, time))
    assert {node.model for node in graph.nodes} == set(names)
    assert optimum(graph) == pytest.approx(6)
    assert not warnings
