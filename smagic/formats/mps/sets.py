"""Chooses among the named sets of an RHS, RANGES or BOUNDS section."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from smagic.formats.mps.cards import Cards

T = TypeVar("T")


class Sets:
    """In the standard, sets are alternatives, and the first counts. But some writers name a set
    for each row or column. So a later set counts too, unless it gives some number a second time.
    """

    def __init__(self, cards: Cards) -> None:
        self.cards = cards
        self.names: list[str] = []  # of the sets that count, in lower case

    def counted(
        self, entries: Iterable[tuple[int, str, T]], is_given: Callable[[T], bool]
    ) -> Iterator[tuple[int, T]]:
        """Yield the entries that count with their lines, given the line and the set of each.

        `is_given` says whether the entries that were yielded so far have set this one's number.
        """
        first = ""
        later: dict[str, list[tuple[int, str, T]]] = {}
        for line, name, entry in entries:
            first = first or name
            if name in ("", first) or name.lower() == first.lower():
                yield line, entry
            else:
                later.setdefault(name.lower(), []).append((line, name, entry))
        self.names += [first.lower()] if first else []
        for listed in later.values():
            line, name, _ = listed[0]
            if any(is_given(entry) for _, _, entry in listed):
                message = f"the set {name} is ignored, as it is an alternative to an earlier one"
                self.cards.warn(line, f"ignored after {first}", message)
                continue
            message = f"the set {name} is used along with {first}; some solvers use only the first"
            self.cards.warn(line, f"used with {first}", message)
            self.names.append(name.lower())
            yield from ((line, entry) for line, _, entry in listed)
