"""How large an input may be before it is refused. Each limit is raised by `--max-<name>`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    instances: int = 100_000
    nonzeros: int = 50_000_000  # also the entries of all arrays and sets together
    size: int = 20_000_000  # members of a set, entries of an array, drawn values of a factor
    nesting: int = 200
    file_size: int = 500_000_000  # bytes, after unpacking
