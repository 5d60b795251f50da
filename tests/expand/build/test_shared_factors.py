"""Stages share a factor only where the sides and bounds that it changes allow that."""

import smagic

STAGES = """MODEL S(t) parameter data t; RANDOM shock ~ discrete([1, 2]); VARS x;
OBJECTIVE minimize c = t*x + (if t < 3 then S(t + 1) else 0);
CONSTRAINTS x + shock <= {side}; END MODEL generate S(1);"""


def factors(tmp_path, side):
    (tmp_path / "a.smg").write_text(STAGES.format(side=side))
    return [node.factors for node in smagic.load(tmp_path / "a.smg").graph.nodes]


def test_other_costs_leave_the_factor_as_it_is(tmp_path):
    first, second, third = factors(tmp_path, "5")
    assert len(first) == 1 and first == second == third


def test_a_stage_whose_side_is_infinite_has_no_factor(tmp_path):
    found = factors(tmp_path, "(if t = 2 then infinity else 5)")
    assert list(map(len, found)) == [1, 0, 1]
