"""A damaged model gives a valid graph or a SmagicError, and nothing else."""

from tests.expand.mutations import EVERYTHING, seeded, survives


def test_mutated_models():
    assert survives(EVERYTHING)
    compiles = [survives(seeded(seed)) for seed in range(150)]
    assert any(compiles) and not all(compiles)


def test_a_model_cut_short_anywhere():
    assert not any(survives(EVERYTHING[:end]) for end in range(0, EVERYTHING.rindex("END"), 23))
