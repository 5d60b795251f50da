"""The order in which nested Benders visits the levels of a tree."""

import pytest

from tests.benders.solving import case, close, report


@pytest.mark.parametrize("traversal", ["fffb", "ff", "bf", "async", "partial-async"])
def test_every_line_of_the_log_brackets_the_optimum(traversal):
    found = report(case("valley"), traversal=traversal, engine="kernel", threads=2)
    assert found.objective == close(28821.2415252)
    for line in found.log:
        assert line.bound is None or line.bound <= 28821.2415252 * (1 + 1e-8)
        assert line.objective is None or line.objective >= 28821.2415252 * (1 - 1e-8)
