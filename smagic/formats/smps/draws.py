"""The blocks of a stoch file as tables of outcomes, each in its period."""

from dataclasses import dataclass, replace

import numpy as np

from smagic.formats.mps.cards import Cards
from smagic.formats.smps.core import Cell, Core
from smagic.formats.smps.stoch import Block, Stoch
from smagic.formats.smps.time import Periods
from smagic.graph import Floats, Members, Target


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
        if hidden := _hidden_costs(periods, block, cells):
            draws.append(
                _at_its_mean(_draw(cards, core, periods, replace(block, period=""), hidden))
            )
            cells = [cell for cell in cells if cell not in hidden]
        if cells:
            draws.append(_draw(cards, core, periods, block, cells))
    return draws


def _hidden_costs(periods: Periods, block: Block, cells: list[Cell]) -> list[Cell]:
    """Costs of the first decision that are declared to become known only after it."""
    if not periods.find(block.period):
        return []
    return [cell for cell in cells if cell.part == Target.COST and not period_of(periods, cell)]


def _at_its_mean(draw: Draw) -> Draw:
    means = {cell: np.array([draw.chances @ own]) for cell, own in draw.values[0].items()}
    return Draw(draw.name, np.ones(1), {0: means}, np.ones(1))


def _draw(cards: Cards, core: Core, periods: Periods, block: Block, cells: list[Cell]) -> Draw:
    name = block.name or core.label(cells[0])
    chances = cards.reading.probabilities(cards.text, block.line, block.chances, name)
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
