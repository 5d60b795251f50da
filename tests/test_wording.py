"""Counts and suggestions in messages."""

from smagic.wording import counted, did_you_mean, nearest


def test_a_noun_agrees_with_its_count():
    written = [counted(count, "index", "indices") for count in (0, 1, 2381)]
    assert written == ["0 indices", "1 index", "2,381 indices"]
    assert counted(31 * 10**400, "node") == "3.1e401 nodes"


def test_the_nearest_name_keeps_its_own_spelling():
    assert nearest("INFLOW", ["Inflows", "cost"]) is None
    assert nearest("INFLOW", ["Inflows", "cost"], key=str.casefold) == "Inflows"
    assert nearest("inflow", ["inflows"], cutoff=0.99) is None


def test_a_suggestion_or_the_other_advice():
    assert did_you_mean("slove", ["solve", "check"], "no idea") == "did you mean solve?"
    assert did_you_mean("zzz", ["solve", "check"], "no idea") == "no idea"
