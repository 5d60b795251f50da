"""A recursive modelling language and Benders solver for multistage stochastic linear programs."""

from importlib import import_module
from typing import TYPE_CHECKING

from smagic.errors import InputError, NumericalError, SmagicError, UsageError
from smagic.limits import Limits

if TYPE_CHECKING:
    from smagic.api import Policy, Problem, Result, Value, load, load_policy, loads, solve, value
    from smagic.api.fitting import Fit, fit_markov, fit_par, fit_tree
    from smagic.api.paths import Paths
    from smagic.api.runs import compare, cuts
    from smagic.policy.decide import Decision

__version__ = "0.2.0"
__all__ = [
    "Decision",
    "Fit",
    "InputError",
    "Limits",
    "NumericalError",
    "Paths",
    "Policy",
    "Problem",
    "Result",
    "SmagicError",
    "UsageError",
    "Value",
    "compare",
    "cuts",
    "fit_markov",
    "fit_par",
    "fit_tree",
    "load",
    "load_policy",
    "loads",
    "solve",
    "value",
]
_HOMES = {
    "Decision": "smagic.policy.decide",
    "Paths": "smagic.api.paths",
    **dict.fromkeys(["Fit", "fit_markov", "fit_par", "fit_tree"], "smagic.api.fitting"),
}


def __getattr__(name: str) -> object:
    """The API brings numpy with it, which `smagic example` and `--version` can do without."""
    if name not in __all__:
        raise AttributeError(f"module 'smagic' has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "smagic.api")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
