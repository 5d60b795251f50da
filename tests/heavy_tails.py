"""Synthetic models whose cost lies in rare outcomes, each with the exact cost of any policy.

In each, the first stage buys a reserve, and every later decision is forced: serve the demand, and
keep what fits. So a policy is one number, and its cost follows from a Markov chain.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.stats import binom

import smagic


@dataclass(frozen=True)
class Case:
    text: str
    cost: Callable[[float], float]  # of a reserve

    @property
    def optimum(self):
        """The data are whole numbers, so the cost has its kinks at whole reserves."""
        return min(map(self.cost, range(25)))

    def solve(self, folder, **options):
        (path := Path(folder) / "model.smg").write_text(self.text)
        return smagic.solve(smagic.load(path), **options)


def _joint_tail(reserve):
    out = np.arange(31)
    return 1000 + reserve + 1e5 * binom.pmf(out, 30, 0.05) @ np.maximum(out - reserve, 0)


STORE = """
MODEL BUILD
VARS reserve <= 24;
OBJECTIVE minimize cost = 1000 + {price}*reserve + SEASON(1, 1, reserve, reserve);
END MODEL
MODEL SEASON(t, weather, size, stored)
parameter data t, weather;
parameter vars size, stored;
DATA dry[2] = {dry};
VARS level, short, spill;
OBJECTIVE minimize cost = {penalty}*short + 0.01*spill + (if t < {last} then
  {discount}*(1 - dry[weather])*SEASON({next}, 1, size, level)
  + {discount}*dry[weather]*SEASON({next}, 2, size, level) else 0);
CONSTRAINTS level = stored + (if weather = 1 then {rain} else -1) + short - spill, level <= size;
END MODEL
generate BUILD;
"""


def _store(stages, discount, dry, rain, price, penalty):
    """A wet season adds `rain` to a store, and a dry one takes 1. With no stages it is a cycle."""

    @cache
    def cost(reserve):
        total, weight, mass = 1000 + price * reserve, 1.0, {(0, reserve): 1.0}
        for _ in range(stages or int(np.log(1e-12) / np.log(discount))):
            after = {}
            for (weather, stored), p in mass.items():
                water = stored + (-1 if weather else rain)
                total += weight * p * (penalty * max(-water, 0) + 0.01 * max(water - reserve, 0))
                level = round(min(max(water, 0), reserve), 9)
                for following, q in enumerate([1 - dry[weather], dry[weather]]):
                    after[following, level] = after.get((following, level), 0.0) + p * q
            mass, weight = after, weight * discount
        return total

    horizon = {"last": stages or 2, "next": "t + 1" if stages else "t"}
    data = {"discount": discount, "dry": list(dry), "rain": rain, "price": price}
    return Case(STORE.format(**horizon, **data, penalty=penalty), cost)


GROWTH = """
MODEL BUILD
VARS reserve <= 0;
OBJECTIVE minimize cost = reserve + YEAR(1);
END MODEL
MODEL YEAR(debt)
parameter vars debt;
RANDOM rate ~ discrete([1.03, 1.05]);
VARS next;
OBJECTIVE minimize cost = debt + 0.95*YEAR(next);
CONSTRAINTS next = rate*debt;
END MODEL
generate BUILD;
"""

CASES = {
    "joint tail": Case((Path(__file__).parent / "faults/joint_tail.smg").read_text(), _joint_tail),
    "cycle": _store(None, 0.9, (0.1, 0.4), 1, 20, 2000),
    "run of droughts": _store(20, 0.999, (0.05, 0.25), 3, 20, 1e6),
    "growing cycle": Case(GROWTH, lambda reserve: 1 / (1 - 0.95 * 1.04)),
}
# No outcome of these is rare. They are for estimates that are made long before the cuts are exact.
SHAPES = {
    "chain": _store(12, 0.97, (0.45, 0.45), 1, 20, 200),
    "lattice": _store(12, 0.97, (0.3, 0.7), 1, 20, 200),
    "cycle": _store(None, 0.85, (0.3, 0.7), 1, 20, 200),
}


def judged(case, result, gap=0.01):
    """Say whether a result converged, did so wrongly, gave an interval, and covered the truth.

    The estimate must cover the policy's cost, and an interval for the optimum must cover that.
    """
    cost, converged = case.cost(result.first_stage["reserve"]), result.status == "converged"
    wrong = converged and cost - case.optimum > gap * cost
    if not result.estimate:
        return converged, wrong, False, False
    covers = abs(result.estimate.mean - cost) <= result.estimate.half_width + 1e-9 * cost
    low, high = result.interval or (-np.inf, np.inf)
    return converged, wrong, True, covers and low - 1e-9 * cost <= case.optimum <= high
