"""How large an input may be before it is refused. Each limit is raised by `--max-<name>`."""

from dataclasses import dataclass

LARGEST = 1.79e308  # finite number in a model; the floats beyond it are kept to encode strings


@dataclass(frozen=True)
class Limits:
    instances: int = 100_000
    nonzeros: int = 50_000_000  # also the entries of all arrays and sets together
    size: int = 20_000_000  # members of a set, entries of an array, drawn values of a factor
    nesting: int = 200
    file_size: int = 500_000_000  # bytes, after unpacking
