"""A damaged model gives a valid graph or a SmagicError, and nothing else."""

import random

import pytest

from tests.expand.mutations import EVERYTHING, invented, mutated, survives


@pytest.mark.parametrize("make", [mutated, invented])
def test_damaged_and_invented_models(make):
    compiles = [survives(make(random.Random(seed).randrange)) for seed in range(80)]
    assert any(compiles) and not all(compiles)


def test_a_model_cut_short_anywhere():
    assert survives(EVERYTHING)
    assert not any(survives(EVERYTHING[:end]) for end in range(0, EVERYTHING.rindex("END"), 23))
