"""The models of these tests, and what is known of them in closed form."""

from math import comb
from pathlib import Path

import numpy as np
import pytest

import smagic

MODELS = Path(__file__).parent / "models"
NEWS, SHOP, SEASONS, MACHINE, LAKE, BRANCHES, CROWD = (
    MODELS / f"{name}.smg"
    for name in ("news", "shop", "seasons", "machine", "lake", "branches", "crowd")
)
RIVER = MODELS / "river.csv"

# The newsvendor buys 6. For the mean demand she would buy 4.8, and with foresight 2, 6 or 8.
NEWS_FIGURES = {
    "stochastic": 3 * (0.5 * 2 + 0.5 * 6) - 6,
    "mean_value": 2 * 4.8,
    "mean_value_cost": 3 * (0.5 * 2 + 0.5 * 4.8) - 4.8,
    "wait_and_see": 2 * (0.5 * 2 + 0.3 * 6 + 0.2 * 8),
    "vss": 6 - 5.4,
    "evpi": 8.8 - 6,
}

# The shop fills its store in the first two weeks, and in the last buys only what it lacks. Rice
# costs twice as much as tea, so the two cost three times as much as tea alone.
SHOP_OPTIMUM = 3 * (4 + 0.9 * 2 * 2 + 0.81 * 6 * 0.5)
SHOP_FIRST_STAGE = {"buy[tea]": 4, "buy[rice]": 4, "left[tea]": 2, "left[rice]": 2}

# At a last price of 4, only an averse shop fills its store in the second week. In the worst
# quarter of the outcomes both demands are high.
AVERSE = {"price": [1, 2, 4], "aversion": 0.5}
AVERSE_OPTIMUM = 12 + 0.9 * (12 + 18) / 2 + 0.81 * (6 + 12) / 2
AVERSE_MEAN = 12 + 0.9 * 12 + 0.81 * 6

# The cheap season buys its mean demand of 2, and one unit that it keeps for the dear season.
SEASONS_OPTIMUM = (3 + 0.5 + 0.6 * 4 * 1) / (1 - 0.6**2)

# The machine starts, idles through the second period if need be, and in the last runs on demand.
MACHINE_OPTIMUM = 13 + 3 + 0.5 * 3
MACHINE_RELAXED = 0.6 * MACHINE_OPTIMUM

# The lake releases at once all that the driest future can spare: 3, and then each month's inflow
# less 1. Months 2, 3 and 4 are wet with the chances 1/4, 5/16 and 21/64.
LAKE_OPTIMUM = 4 * 3 + 3 * (2 / 4 + 0.5) + 2 * (2 * 5 / 16 + 0.5) + (2 * 21 / 64 + 0.5)

# The office sends 6 and 2, and each branch's till takes 1.5 on average.
BRANCHES_OPTIMUM = 3 * 4 + 2 * 2 + 2 * 1.5


def crowd_cost(stock):
    """The demand of the crowd is binomial."""
    return stock + 3 * sum(comb(16, k) * max(k - stock, 0) for k in range(17)) / 2**16


CROWD_OPTIMUM = min(map(crowd_cost, range(17)))


def shop_totals(demand):
    """Returns the cost of the optimal policy, for demands over (path, stage, good)."""
    demand = np.asarray(demand, float)
    return 12 + (0.9 * 2 * demand[:, 1] + 0.81 * 6 * np.maximum(demand[:, 2] - 2, 0)) @ [1, 2]


def close(value):
    """The default gap of an exact method is 1e-6."""
    return pytest.approx(value, rel=2e-6, abs=2e-6, nan_ok=True)


def fitted(module, name, *indices):
    """Returns a fitted module's scalar or array in row-major order, as a model of it sees it."""
    domain = ", ".join(f"i{n} IN {own}" for n, own in enumerate(indices)) or "i IN 1..1"
    entry = f"{name}[{', '.join(f'i{n}' for n in range(len(indices)))}]" if indices else name
    total = ", ".join(f"i{n}" for n in range(len(indices))) or "i"
    Path("reader.smg").write_text(
        f"""include "{Path(module).as_posix()}";
        MODEL READ use module {Path(module).stem}; VARS x[{domain}] >= {entry};
        OBJECTIVE minimize sum{{{domain}}} x[{total}]; END MODEL"""
    )
    values = list(smagic.solve(smagic.load("reader.smg")).first_stage.values())
    Path("reader.smg").unlink()
    return values


def check_chain(module):
    """The river's dry years are 2001, 2003 and 2005 in season 1, and 2001, 2005 and 2006 in 2."""
    assert fitted(module, "n_periods") + fitted(module, "n_states") == [2, 2]
    moves = fitted(module, "transition", "Periods", "States", "States")
    assert moves == close([2 / 3, 1 / 3, 1 / 3, 2 / 3, 0, 1, 2 / 3, 1 / 3])
    assert fitted(module, "frequency", "Periods", "States") == close([0.5] * 4)
    values = fitted(module, "value", "Periods", "States", "Series")
    assert values == close([22, 10, 40, 20, 8, 14 / 3, 16, 26 / 3])


def check_tree(module):
    """The root holds all the river's years, which part into the three driest and the others."""
    assert fitted(module, "n_stages") + fitted(module, "n_nodes") == [2, 3]
    assert fitted(module, "stage", "Nodes") == [1, 2, 2]
    assert fitted(module, "parent", "Nodes") == [0, 1, 1]
    for name in "chance", "probability":
        assert fitted(module, name, "Nodes") == close([1, 0.5, 0.5])
    assert fitted(module, "value", "Nodes", "Series") == close([31, 15, 8, 14 / 3, 16, 26 / 3])
