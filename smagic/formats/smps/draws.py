"""The blocks of a stoch file as tables of outcomes, each in its period."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smagic.formats.mps.cards import Cards
from smagic.formats.smps.core import Cell, Core
from smagic.formats.smps.stoch import Block, Stoch
from smagic.formats.smps.time import Periods
from smagic.formats.smps.timing import Timing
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


def read_draws(cards: Cards, core: Core, periods: Periods, stoch: Stoch) -> list[Draw]:
    """Return the draws of all blocks and independent entries."""
    modes = {cell: "" for scenario in stoch.scenarios.values() for cell in scenario.values}
    draws: list[Draw] = []
    for block in stoch.blocks.values():
        if not (cells := list(dict.fromkeys(c for outcome in block.outcomes for c in outcome))):
            continue
        name = block.name or core.label(cells[0])
        chances = cards.reading.probabilities(cards.text, block.line, block.chances, name)
        cards.reading.check(cards.text.path, "size", len(chances) * len(cells), f"values of {name}")
        values = _changed(core, block, cells, chances)
        for cell in values:
            if cell in modes and not modes[cell] == block.mode == "ADD":
                message = f"{core.label(cell)} is random in two places, which only ADD allows"
                raise cards.text.error(block.line, message)
            modes[cell] = block.mode
        draws += _draws(Timing(cards, core, periods, block, name), chances, values)
    return draws


def _changed(core: Core, block: Block, cells: list[Cell], chances: Floats) -> dict[Cell, Floats]:
    """Return each cell's value in each outcome, unless it only restates the core's."""
    values, possible = {}, chances > 0
    for cell in cells:
        # A later realisation lists only where it differs from the first.
        original = core.value(cell)
        usual = block.outcomes[0].get(cell, original)
        outcomes = np.array([outcome.get(cell, usual) for outcome in block.outcomes])
        if (outcomes[possible] != original).any():
            values[cell] = outcomes
    return values


def _draws(timing: Timing, chances: Floats, values: dict[Cell, Floats]) -> Iterator[Draw]:
    """Yield the block's draw, and a draw with one outcome for each period that it leaves certain.

    A cell is certain if it is the same in every outcome. So is a cost that is paid before the
    draw: its column cannot depend on the outcome, so its mean gives the same expected total.
    """
    possible = chances > 0
    listed = {cell: own[possible] for cell, own in values.items()}
    random = {cell: own for cell, own in listed.items() if (own != own[0]).any()}
    known_in = timing.known_in(random) if random else 0
    uncertain = {period for period in map(timing.periods.of, random) if period >= known_in}
    drawn: dict[int, dict[Cell, Floats]] = {}
    certain: dict[int, dict[Cell, Floats]] = {}
    for cell, own in values.items():
        if (period := timing.periods.of(cell)) in uncertain:
            drawn.setdefault(period, {})[cell] = own
        else:
            mean = chances @ own if cell in random else listed[cell][0]
            certain.setdefault(period, {})[cell] = np.array([mean])
    for period, cells in certain.items():
        yield Draw(timing.name, np.ones(1), {period: cells}, np.ones(1))
    if drawn:
        labels = np.arange(1.0, len(chances) + 1) if timing.block.name else [*values.values()][-1]
        yield Draw(timing.name, chances, drawn, labels)
