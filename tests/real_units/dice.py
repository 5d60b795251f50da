"""The random choices from which a synthetic model is made."""

import itertools
import math

import numpy as np

from tests.real_units.model import BigM, Model, Stage


def rounded(value, digits=4):
    return float(f"{value:.{digits}g}")


class Dice:
    def __init__(self, *seed):
        self.rng = np.random.default_rng(seed)

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def between(self, low, high):
        return rounded(self.rng.uniform(low, high))

    def magnitude(self, low, high):
        """Return a number of three digits whose logarithm is uniform."""
        return rounded(10 ** self.rng.uniform(math.log10(low), math.log10(high)), 3)

    def outcomes(self, stage, low, high):
        """Return a number for each outcome of the stage."""
        return np.array([self.between(low, high) for _ in stage.chances])

    def chances(self, count):
        shares = self.rng.integers(1, 10, count)
        return tuple(shares / shares.sum())

    def unit(self, model, cheapest=1e-5, dearest=1e4):
        """Return a quantity's unit, such that a well-scaled cost of 1 is a price in this range."""
        least, most = np.clip([model.money / dearest, model.money / cheapest], 1e-2, 2e10)
        return self.magnitude(self.pick(least, max(least, most / 30)), most)

    def big_m(self, tight):
        return BigM(tight, self.magnitude(1e3, 1e9))

    def skeleton(self, integer_recourse=False):
        """Return a model with stages and calls, and with no variables yet."""
        most = self.pick(8, 15, 25) if integer_recourse else self.pick(10, 30, 30, 80, 300)
        periods, markov = self.pick(2, 2, 3, 3, 3, 4, 4, 5), self.chance(0.35)
        shape = [(1, 2 if self.chance(0.07) else 1)]
        shape += [
            (self.pick(1, 2, 2, 3) if markov else 1, self.pick(1, 2, 2, 3, 3, 4, 6))
            for _ in range(1, periods)
        ]
        while np.cumprod(np.prod(shape, axis=1)).sum() > most:
            period = self.rng.integers(periods)
            regimes, outcomes = shape[period]
            shape[period] = (regimes, outcomes - 1) if outcomes > 1 else (max(1, regimes - 1), 1)
        levels = [
            [Stage(period, regime, self.chances(outcomes)) for regime in range(regimes)]
            for period, (regimes, outcomes) in enumerate(shape)
        ]
        discount = self.pick(1.0, 1.0, 0.99, 0.9)
        risk = (self.pick(0.05, 0.25, 0.5), self.pick(0.3, 0.5, 1.0)) if self.chance(0.15) else None
        for callers, callees in itertools.pairwise(levels):
            for stage in callers:
                weights = discount * np.array(self.chances(len(callees)))
                stage.calls, stage.risk = list(zip(weights, callees, strict=True)), risk
        money = self.magnitude(*self.pick((1, 1e4), (1e3, 1e7), (1e6, 1e10), (1e9, 3e10)))
        return Model([stage for level in levels for stage in level], money, self.chance(0.3))
