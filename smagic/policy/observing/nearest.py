"""Measures how near the own values of some instances are to what was observed."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from smagic.expand.observing.model import Observation, OwnValues
from smagic.expand.observing.names import Label
from smagic.graph import Floats
from smagic.graph.model import Argument
from smagic.policy.quantities import reads_like

_ROUNDING = 1e-6  # relative; a value that is this near to a point of a grid is that point
_FARTHEST = 1e100  # beyond this, squares overflow


def distances(own: Sequence[Mapping[Label, OwnValues]], observation: Observation) -> Floats:
    """Return each instance's mean squared distance from an observation, over the names it has.

    Each name is measured in its standard deviation among the instances, so units do not matter.
    An instance that has none of the names is infinitely far.
    """
    squares, counts = [0.0] * len(own), [0] * len(own)
    for label, value in observation.items():
        having = {place: values[label] for place, values in enumerate(own) if label in values}
        spread = _spread([values.numbers for values in having.values()])
        for place, values in having.items():
            squares[place] += _gap(values, value, spread) ** 2
            counts[place] += 1
    return np.array([s / n if n else math.inf for s, n in zip(squares, counts, strict=True)])


def _spread(outcomes: list[list[float]]) -> float:
    """Return the standard deviation of all the finite outcomes, or 1 if they do not differ."""
    numbers = [number for own in outcomes for number in own if math.isfinite(number)]
    if len(set(numbers)) < 2:
        return 1.0
    mean = sum(numbers) / len(numbers)
    return math.hypot(*(number - mean for number in numbers)) / math.sqrt(len(numbers))


def _gap(own: OwnValues, value: float | str, spread: float) -> float:
    """Return the distance to the nearest outcome, or to the mean of a continuous distribution."""
    if isinstance(value, str) or len(own.numbers) < len(own.outcomes):
        return 0.0 if any(reads_like(value, outcome) for outcome in own.outcomes) else 1.0
    gap = min(0.0 if number == value else abs(number - value) for number in own.numbers)
    if own.continuous and gap > _ROUNDING * abs(value):
        gap = abs(sum(own.numbers) / len(own.numbers) - value)
    return min(gap / spread, _FARTHEST)


def argument_distances(
    arguments: Sequence[Mapping[str, Argument]], wanted: Mapping[str, Argument]
) -> Floats:
    """Return the same for the arguments of instances. One that is no number is equal or not."""
    squares = np.zeros(len(arguments))
    for name, value in wanted.items():
        given = [own.get(name) for own in arguments]
        try:
            numbers = np.array([value, *given], np.float64).reshape(len(given) + 1, -1)
            is_numeric = not isinstance(value, str) and np.isfinite(numbers).all()
        except (TypeError, ValueError):
            is_numeric = False
        if is_numeric:
            spread = numbers[1:].std(axis=0)
            gaps = (numbers[1:] - numbers[0]) / np.where(spread > 0, spread, 1.0)
            squares += (gaps**2).sum(axis=1)
        else:
            squares += [own != value for own in given]
    return squares


def least(*measures: Floats) -> list[int]:
    """Return the places where the first measure is least, and of those the second, and so on."""
    places = np.arange(len(measures[0]))
    for measure in measures:
        values = measure[places]
        places = places[np.isclose(values, values.min(), rtol=1e-9, atol=0.0)]
    return list(places.tolist())
