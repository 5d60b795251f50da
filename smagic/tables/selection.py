"""What a model asks of a data file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from smagic.graph import Members, spell
from smagic.tables.conventions import Conventions
from smagic.tables.origins import Origin


@dataclass(frozen=True)
class Selection:
    """The words that may follow `<< "file"`, and what else picks out columns."""

    column: str | None = None
    keys: tuple[str, ...] | None = None
    sheet: str | None = None
    default: float | str | None = None
    skips_others: bool = False  # whether keys outside the domain are allowed beside a default
    indices: tuple[str, ...] = ()  # as the declaration names them
    conventions: Conventions = field(default=Conventions(given_by="clause"))


@dataclass(frozen=True, eq=False)
class Request:
    """An array to be filled. The domain has one array for each index, and none for a scalar."""

    name: str
    domain: Sequence[Members]
    selection: Selection
    origins: list[Origin] = field(default_factory=list)  # grows as values are read

    def __len__(self) -> int:
        return len(self.domain[0]) if self.domain else 1

    def label(self, key: Sequence[object]) -> str:
        return self.name + spell(list(key)) if key else self.name

    def entry(self, position: int) -> str:
        return self.label([index[position] for index in self.domain])
