"""Sampling schemes, which choose the paths that SDDP trains on."""

from collections.abc import Callable

from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.strategies.sampling.model_updates import Recalibration, Regression
from smagic.benders.strategies.sampling.scheme import Exploring, SamplingScheme

SAMPLING_SCHEMES: dict[str, Callable[[PolicyGraph, BackwardPass], SamplingScheme]] = {
    "crude": Exploring,
    "recalibration": Recalibration,
    "regression": Regression,
}
