"""The blocks of a stoch file as tables of outcomes, each in its period."""

from dataclasses import dataclass

import numpy as np

from smagic.formats.mps.cards import Cards
from smagic.formats.smps.core import Cell, Core
from smagic.formats.smps.stoch import Block, Stoch
from smagic.formats.smps.time import Periods
from smagic.graph import Floats, Members


@dataclass(frozen=True, eq=False)
class Draw:
    """It is made in its first period, and may tell the numbers of later ones."""

    name: str
    chances: Floats
    values: dict[int, dict[Cell, Floats]]  # by period
    drawn: Members

    @property
    def first(self) -> int:
        return min(self.values)

    @property
    def last(self) -> int:
        return max(self.values)


def period_of(periods: Periods, cell: Cell) -> int:
    """The objective's constant has no period of its own, so it goes to the last."""
    if cell.row >= 0:
        return int(periods.of_row[cell.row])
    return int(periods.of_column[cell.column]) if cell.column >= 0 else len(periods.names) - 1


def read_draws(cards: Cards, core: Core, periods: Periods, stoch: Stoch) -> list[Draw]:
    modes = {cell: "" for scenario in stoch.scenarios.values() for cell in scenario.values}
    draws = []
    for block in stoch.blocks.values():
        cells = list(dict.fromkeys(cell for outcome in block.outcomes for cell in outcome))
        for cell in cells:
            if cell in modes and not modes[cell] == block.mode == "ADD":
                message = f"{core.label(cell)} is random in two places, which only ADD allows"
                raise cards.text.error(block.line, message)
            modes[cell] = block.mode
        if cells:
            draws.append(_draw(cards, core, periods, block, cells))
    return draws


def _draw(cards: Cards, core: Core, periods: Periods, block: Block, cells: list[Cell]) -> Draw:
    name = block.name or core.label(cells[0])
    chances = cards.reading.chances(cards.text, block.line, block.chances, name)
    cards.reading.check(cards.text.path, "size", len(chances) * len(cells), f"values of {name}")
    values: dict[int, dict[Cell, Floats]] = {}
    for cell in cells:
        # A later realisation lists only where it differs from the first.
        usual = block.outcomes[0][cell] if cell in block.outcomes[0] else core.value(cell)
        outcomes = np.array([outcome.get(cell, usual) for outcome in block.outcomes])
        values.setdefault(period_of(periods, cell), {})[cell] = outcomes
    drawn = np.arange(1.0, len(chances) + 1) if block.name else outcomes
    draw = Draw(name, chances, values, drawn)
    placed = any(cell.row >= 0 or cell.column >= 0 for cell in cells)
    if block.period and placed and periods.find(block.period) != draw.first:
        true = periods.names[draw.first]
        message = f"{name} is declared in {block.period}, but belongs to {true} and is drawn there"
        cards.warn(block.line, "period", message)
    return draw
