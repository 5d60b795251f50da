"""The fuzzer starts from inputs that the parsers accept, or it would only test their refusals."""

import pytest

from scripts.fuzz import targets


@pytest.mark.parametrize("name", targets())
def test_every_seed_is_read(name, tmp_path):
    target = targets()[name]
    results = [target.read(seed, tmp_path) for seed in target.seeds()]
    assert results and all(result is not None for result in results)
