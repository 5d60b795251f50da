"""A recursive modelling language and Benders solver for multistage stochastic linear programs."""

from typing import TYPE_CHECKING

from smagic.errors import InputError, NumericalError, SmagicError, UsageError
from smagic.limits import Limits

if TYPE_CHECKING:
    from smagic.api import Problem, Result, load, solve

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Limits",
    "NumericalError",
    "Problem",
    "Result",
    "SmagicError",
    "UsageError",
    "load",
    "solve",
]


def __getattr__(name: str) -> object:
    """The API brings numpy with it, which `smagic example` and `--version` can do without."""
    if name not in __all__:
        raise AttributeError(f"module 'smagic' has no attribute {name!r}")
    from smagic import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
