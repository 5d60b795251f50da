"""The order in which nested Benders visits the levels of a tree."""

import re

import pytest

from smagic.benders.nested.search import TreeSearch
from tests.benders.solving import case, close, report


@pytest.mark.parametrize("traversal", ["fffb", "ff", "bf", "async", "partial-async"])
def test_every_line_of_the_log_brackets_the_optimum(traversal):
    found = report(case("valley"), traversal=traversal, engine="kernel", threads=2)
    assert found.objective == close(28821.2415252)
    for line in found.log:
        assert line.bound is None or line.bound <= 28821.2415252 * (1 + 1e-8)
        assert line.objective is None or line.objective >= 28821.2415252 * (1 - 1e-8)


# The moves that each protocol allows on four levels. `s2` solves level 2, and `s02` solves levels 0
# and 2 at once. `c2+` gets new cuts from level 2 for the level above, and `c2-` finds none.
SETTLED = r"s1( c1\+ s0 s1)* c1-"
SETTLED_DESCENT = rf"s0 {SETTLED} s2( c2\+ {SETTLED} s2)* c2- s3"
PROTOCOLS = {
    "fffb": r"s0 s1 s2 s3( c3. c2. c1. s0 s1 s2 s3)+",
    "ff": r"s0 s1 s2 s3( (c3\+|c3- c2\+ s1|c3- c2- c1. s0 s1) s2 s3)+",
    "bf": rf"{SETTLED_DESCENT}( c3. c2. c1. {SETTLED_DESCENT})+",
    "async": r"s0 c0. s01 c01. s012 c012. s0123( c0123. s0123)+",
    "partial-async": r"s0 s1 c01. s02 s13( c0123. s02 s13)+",  # with two workers
}


@pytest.mark.parametrize("traversal", PROTOCOLS)
def test_a_traversal_follows_its_own_protocol_and_no_other(traversal, monkeypatch):
    moves, forward, cut = [], TreeSearch.forward, TreeSearch.cut

    def levels(search, layers):
        own = {layer.children.cost_to_go for layer in layers}
        return "".join(str(n) for n, level in enumerate(search.graph.levels) if own & set(level))

    def noting_forward(search, passes=None):
        moves.append(f"s{levels(search, layers := forward(search, passes))}")
        return layers

    def noting_cut(search, layers):
        moves.append(f"c{levels(search, layers)}{'+' if (added := cut(search, layers)) else '-'}")
        return added

    monkeypatch.setattr(TreeSearch, "forward", noting_forward)
    monkeypatch.setattr(TreeSearch, "cut", noting_cut)
    found = report(case("valley", T=4), traversal=traversal, engine="kernel", threads=2)
    assert found.status == "optimal"
    made = re.match(r".*s\d*3", " ".join(moves))[0]  # up to the last visit of the leaves
    assert [name for name, moves in PROTOCOLS.items() if re.fullmatch(moves, made)] == [traversal]
