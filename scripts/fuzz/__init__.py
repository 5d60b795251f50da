"""Coverage-guided fuzzing of the parsers, with atheris.

Each module here has a dictionary `TARGETS`, of a `Target` for each parser. `__main__` runs one.
"""

import importlib
import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from smagic.limits import Limits

# Low limits refuse a huge input at once, so that the fuzzer does not spend its time on it.
LIMITS = Limits(instances=200, nonzeros=20_000, size=5_000, file_size=1_000_000)


@dataclass(frozen=True)
class Target:
    """Describes one parser to the fuzzer.

    `seeds` gives inputs that the parser accepts. `read` writes an input into a scratch folder, and
    has the product read it. It may raise a SmagicError, and any other exception is a fault.
    """

    seeds: Callable[[], Iterable[bytes]]
    read: Callable[[bytes, Path], object]


def targets() -> dict[str, Target]:
    """Return the targets of all modules, by name."""
    names = [found.name for found in pkgutil.iter_modules(__path__) if found.name[0] != "_"]
    modules = [importlib.import_module(f"{__name__}.{name}") for name in names]
    return {name: target for module in modules for name, target in module.TARGETS.items()}
