"""Decides the period in which the outcome of a block becomes known.

The first decision never sees an outcome unless the files say so, and no later one does without a
warning. Files that leave it open are refused.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from smagic.errors import InputError
from smagic.formats.mps.cards import Cards
from smagic.formats.smps.core import Cell, Core
from smagic.formats.smps.stoch import Block
from smagic.formats.smps.time import Periods
from smagic.graph import Floats, Target

Random = Mapping[Cell, Floats]  # the cells that vary, with their values in the possible outcomes


@dataclass(frozen=True)
class Timing:
    cards: Cards
    core: Core
    periods: Periods
    block: Block
    name: str

    def known_in(self, random: Random) -> int:
        """Return the period of the draw. The random cells of earlier periods are all costs."""
        placed = {cell: own for cell, own in random.items() if cell.part != Target.OFFSET}
        if not placed or len(self.periods.names) == 1:
            return len(self.periods.names) - 1
        declared = self.periods.find(self.block.period)
        period = self._inferred(placed) if declared is None else self._declared(declared, placed)
        if not period:
            first = self.periods.names[0]
            self._warn("first", f"is drawn in {first}, so the first decision knows its outcome")
        return period

    def _declared(self, declared: int, random: Random) -> int:
        """Return the declared period, or the nearest one that the random cells allow."""
        names, needed = self.periods.names, self._first_needed(random)
        period = max(declared, min(map(self.periods.of, random)))
        period = min(period, self.periods.of(needed)) if needed else period
        if needed and period == 0 < declared:
            raise self.cards.text.error(
                self.block.line,
                f"{self.name} is drawn in {names[declared]}, but {self._owner(needed)}, "
                "whose decisions cannot know it yet",
                self.block.period,
                f"declare it in {names[0]} if it is known then, or else correct the time file",
            )
        if period != declared:
            message = f"is declared in {names[declared]}, but belongs to {names[period]}"
            self._warn("period", f"{message} and is drawn there")
        return period

    def _inferred(self, random: Random) -> int:
        """Return the period of a block that names none of the time file, if only one makes sense.

        That is the first period with a random cell, leaving aside the costs of the first decision.
        """
        periods, given, needed = self.periods, self.block.period, self._first_needed(random)
        used = set(map(periods.of, random))
        period = min(used - {0}, default=1)
        if needed and not periods.of(needed):
            if used == {0} and not given:
                return 0
            raise self._open(f"{self._owner(needed)}, the period of the first decision")
        if used != {0} and not self._is_plain(period, random):
            cell = next(cell for cell in random if periods.of(cell) == period)
            doubt = f"the decisions of {periods.names[period]} may or may not know it"
            raise self._open(f"{doubt}, though {self._owner(cell)}")
        if given or 0 in used:
            mean = ", and the first decision sees only the mean of its costs" * (0 in used)
            self._warn("unknown", f"{self._lack()}; it is drawn in {periods.names[period]}{mean}")
        return period

    def _is_plain(self, period: int, random: Random) -> bool:
        """Say whether the decisions of this period surely know the whole outcome."""
        periods, given = self.periods, self.block.period
        resembled = periods.resembling(given)
        if period == len(periods.names) - 1 or period in resembled:
            return True
        if resembled and min(resembled) > period:
            return False
        if not given and max(map(periods.of, random)) == period:
            return True
        # They must know their own rows and bounds, and those may tell every outcome apart.
        seen = [v for c, v in random.items() if periods.of(c) == period and c.part != Target.COST]
        return bool(seen) and _distinct(seen) == _distinct(list(random.values()))

    def _first_needed(self, random: Random) -> Cell | None:
        """Return the earliest cell that its period must know, which is any but a cost."""
        return min((c for c in random if c.part != Target.COST), key=self.periods.of, default=None)

    def _owner(self, cell: Cell) -> str:
        return f"{self.core.label(cell)} belongs to {self.periods.names[self.periods.of(cell)]}"

    def _lack(self) -> str:
        if not self.block.period:
            return "names no period"
        return f"names the period {self.block.period}, which is not in the time file"

    def _open(self, reason: str) -> InputError:
        message = f"{self.name} {self._lack()}, and {reason}"
        advice = f"name the period in which it becomes known: {self.periods.listed}"
        return self.cards.text.error(self.block.line, message, self.block.period, advice)

    def _warn(self, kind: str, message: str) -> None:
        self.cards.warn(self.block.line, kind, f"{self.name} {message}")


def _distinct(values: list[Floats]) -> int:
    """Count the outcomes that differ in these values."""
    return len(np.unique(np.stack(values, axis=1), axis=0))
