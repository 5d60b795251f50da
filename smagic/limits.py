"""How large an input may be before it is refused. Each limit is raised by `--max-<name>`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    instances: int = 200_000
    nonzeros: int = 50_000_000
    size: int = 20_000_000  # members of a set, entries of an array, joint outcomes of a factor
    nesting: int = 200
    file_size: int = 500_000_000  # bytes, after unpacking
