"""Files as other tools write them. Each is the newsvendor, whose optimum is known by hand."""

from pathlib import Path

import pytest

import smagic

FAULTS = Path(__file__).parent / "faults"


@pytest.mark.parametrize(
    ("file", "objective", "bought"),
    [
        ("bound-in-stoch/n.cor", 6, 6),
        ("bound-name-per-column/n.cor", 8, 2),
        ("lp-core/n.cor", 6, 6),
        ("period-name-with-blank/n.cor", 6, 6),
        ("smps-list/news_2.smps", 6, 6),
        ("smps-list/news_2.sto", 6, 6),
        ("smps-list/news.cor", 6, 6),
        ("sof-0.3/old.sof.json", 6, 6),
        ("unknown-period/n.cor", 6, 6),
    ],
)
def test_the_result_is_right(file, objective, bought):
    result = smagic.solve(smagic.load(FAULTS / file))
    assert result.objective == pytest.approx(objective)
    assert result.first_stage["BUY"] == pytest.approx(bought)
