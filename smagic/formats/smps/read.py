"""The three files of an SMPS problem as a graph."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from smagic.formats.mps.cards import Cards, in_either_format
from smagic.formats.mps.plain import read_program
from smagic.formats.patch import Entry, OutcomeTable, Patcher, handing_on
from smagic.formats.smps.core import Cell, Core
from smagic.formats.smps.draws import Draw, read_draws
from smagic.formats.smps.files import files_of
from smagic.formats.smps.stoch import Stoch, read_stoch
from smagic.formats.smps.time import Periods, read_time
from smagic.formats.smps.tree import Branch, read_tree
from smagic.formats.source import Reading
from smagic.formats.stages import split_stages
from smagic.graph import Argument, Factor, Graph, Matrix, Names, Node, Program, Successors, Target


def read_smps(path: Path, reading: Reading) -> Graph:
    """Read a problem, given one of its three files or a list of them."""
    core_text, time_text, text = map(reading.text, files_of(path, reading))
    core = Core(read_program(core_text, reading))
    if not core.mps.ended:
        Cards(core_text, reading).warn_no_end(core.mps.last_word)
    periods = in_either_format(time_text, reading, lambda cards: read_time(cards, core))
    stoch = in_either_format(text, reading, lambda cards: read_stoch(cards, core, periods))
    whole, random = _without_free_rows(core), _random_coefficients(stoch)
    _delay_rows(Cards(time_text, reading), core, periods, whole.matrix, random)
    cards = Cards(text, reading)
    draws, top = read_draws(cards, core, periods, stoch), read_tree(cards, core, periods, stoch)
    return _Builder(cards, core, periods, draws, whole, random).graph(top)


def _random_coefficients(stoch: Stoch) -> list[Entry]:
    listed = [outcome for block in stoch.blocks.values() for outcome in block.outcomes]
    listed += [scenario.values for scenario in stoch.scenarios.values()]
    return [Entry(*cell) for cell in set().union(*listed) if cell.part == Target.COEFFICIENT]


def _without_free_rows(core: Core) -> Program:
    """Free rows stay, but empty: they would carry their columns through every period."""
    program, matrix = core.mps.program, core.mps.program.matrix
    kept = core.mps.rows.kinds[matrix.row] != "N"
    entries = matrix.row[kept], matrix.column[kept], matrix.value[kept]
    return replace(program, matrix=Matrix.from_entries(matrix.shape, *entries), offset=0.0)


def _delay_rows(
    cards: Cards, core: Core, periods: Periods, matrix: Matrix, random: list[Entry]
) -> None:
    """A linking row can only hold in the period of its last column."""
    declared = periods.of_row.copy()
    np.maximum.at(periods.of_row, matrix.row, periods.of_column[matrix.column])
    for _, row, column in random:
        periods.of_row[row] = max(periods.of_row[row], periods.of_column[column])
    for late in np.flatnonzero(periods.of_row != declared)[:2].tolist():
        was, now = periods.names[declared[late]], periods.names[periods.of_row[late]]
        name = core.mps.rows.names[late]
        cards.warn(0, "late", f"the row {name} of {was} uses a column of {now}, and is moved there")


class _Place(NamedTuple):
    """A node. It remembers the outcome of each block that spans several periods, this included."""

    period: int
    branch: Branch
    outcomes: tuple[tuple[Draw, int], ...]


class _Builder:
    def __init__(
        self,
        cards: Cards,
        core: Core,
        periods: Periods,
        draws: list[Draw],
        whole: Program,
        random: list[Entry],
    ) -> None:
        self.cards, self.core, self.periods, self.patcher = cards, core, periods, Patcher()
        count, rows = len(periods.names), core.mps.rows.names
        self.stages = split_stages(whole, periods.of_column, periods.of_row, count, random)
        last = self.stages[-1]
        self.stages[-1] = replace(
            last, program=replace(last.program, offset=core.mps.program.offset)
        )
        self.columns = [Names.plain([core.column_names[j] for j in s.columns]) for s in self.stages]
        self.rows = [Names.plain([rows[i] for i in stage.rows]) for stage in self.stages]
        self.spanning = [draw for draw in draws if draw.first < draw.last]
        self.own: list[list[Draw]] = [[] for _ in range(count)]
        for draw in draws:
            if draw.first == draw.last:
                self.own[draw.first].append(draw)
        self.programs: dict[object, tuple[Program, tuple[Factor, ...]]] = {}
        self.index: dict[_Place, int] = {}
        self.places: list[_Place] = []

    def graph(self, top: Branch) -> Graph:
        nodes, above = [], _Place(-1, top, ())
        first = list(self._below(above))
        self._number(first[0][0] if len(first) == 1 else above)
        for place in self.places:
            nodes.append(self._node(place))
        return Graph(tuple(nodes))

    def _number(self, place: _Place) -> int:
        if place not in self.index:
            self.index[place] = len(self.places)
            self.places.append(place)
            self._check(len(self.places))
        return self.index[place]

    def _check(self, nodes: int) -> None:
        self.cards.reading.check(self.cards.text.path, "instances", nodes, "nodes or more")

    def _below(self, place: _Place) -> Iterator[tuple[_Place, float]]:
        period = place.period + 1
        kept = tuple((draw, k) for draw, k in place.outcomes if draw.last >= period)
        new = [draw for draw in self.spanning if draw.first == period]
        self._check(prod(len(draw.chances) for draw in new))
        choices = [[(draw, k) for k in np.flatnonzero(draw.chances).tolist()] for draw in new]
        for child, drawn in product(place.branch.children, product(*choices)):
            chance = child.chance / place.branch.chance * prod(d.chances[k] for d, k in drawn)
            yield _Place(period, child, kept + drawn), chance

    def _successors(self, place: _Place) -> Successors | None:
        links = {self._number(below): chance for below, chance in self._below(place)}
        # The last stage passes nothing, and neither does a node above the first.
        return self.patcher.successors(links, [self.stages[place.period].passed] * len(links))

    def _node(self, place: _Place) -> Node:
        period, maximize, successors = place.period, self.core.mps.maximize, self._successors(place)
        if period < 0:
            return Node("(start)", {}, handing_on(0), 0, Names(), Names(), (), successors, maximize)
        arguments: dict[str, Argument] = {}
        if place.branch.scenario and self.index[place]:
            arguments["scenario"] = place.branch.scenario
        for draw, k in place.outcomes:
            arguments[draw.name + "'" * (draw.name in arguments)] = k + 1.0
        program, factors = self._program(place)
        names = self.columns[period], self.rows[period]
        model, parameters = self.periods.names[period], self.stages[period].parameters
        return Node(model, arguments, program, parameters, *names, factors, successors, maximize)

    def _program(self, place: _Place) -> tuple[Program, tuple[Factor, ...]]:
        period, cells = place.period, dict(place.branch.values)
        for draw, k in place.outcomes:
            for cell, values in draw.values.get(period, {}).items():
                if cell in cells:
                    cells[cell] += float(values[k]) - self.core.value(cell)
                else:
                    cells[cell] = float(values[k])
        key = (period, *cells.items())
        if key not in self.programs:
            fixed = self.patcher.patched(self.stages[period].program, self._entries(period, cells))
            tables = [self._table(period, draw, cells) for draw in self.own[period]]
            self.programs[key] = self.patcher.randomised(fixed, tables)
        return self.programs[key]

    def _table(self, period: int, draw: Draw, fixed: dict[Cell, float]) -> OutcomeTable:
        """A row's side and its range meet in its limits, and the node may have fixed one."""
        cells = dict(draw.values[period])
        for cell in cells.keys() & fixed.keys():
            cells[cell] = cells[cell] + (fixed[cell] - self.core.value(cell))
        entries = self._entries(period, fixed | cells)
        drawn = {entry: values for entry, values in entries.items() if np.ndim(values)}
        return OutcomeTable(draw.chances, drawn, {draw.name: draw.drawn})

    def _entries(self, period: int, cells: dict[Cell, Any]) -> dict[Entry, Any]:
        local = self.stages[period].local
        return {local(entry): value for entry, value in self.core.entries(cells).items()}
