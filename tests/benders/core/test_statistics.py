import numpy as np
import pytest

from smagic.benders.core.statistics import estimate_of


def test_students_interval():
    """The tables give 4.303 for two degrees of freedom."""
    estimate = estimate_of(np.array([1.0, 2.0, 3.0]))
    assert (estimate.mean, estimate.half_width) == (2, pytest.approx(4.303 / 3**0.5, rel=1e-3))
