"""Cuts a program over the whole horizon into one program for each period."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from smagic.formats.patch import Entry
from smagic.graph import Ints, Matrix, Program, Target


@dataclass(frozen=True, eq=False)
class Stage:
    """A period. Its parameters are the earlier columns that it, or a later period, uses."""

    program: Program
    parameters: int
    columns: dict[int, int]  # from the horizon's indices to the program's, in order
    rows: dict[int, int]
    passed: Ints  # the map to the next stage

    def local(self, entry: Entry) -> Entry:
        target, row, column = entry
        return Entry(target, self.rows.get(row, -1), self.columns.get(column, -1))


def split_stages(
    whole: Program, column_period: Ints, row_period: Ints, count: int, random: Iterable[Entry]
) -> list[Stage]:
    """No row uses a later period's column. `random` tells of coefficients that `whole` lacks."""
    matrix, entry_column = whole.matrix, whole.matrix.column
    entry_period, last_use = row_period[matrix.row], column_period.copy()
    np.maximum.at(last_use, entry_column, entry_period)
    for target, row, column in random:
        if target == Target.COEFFICIENT:
            last_use[column] = max(last_use[column], row_period[row])
    groups = (_grouped(periods, count) for periods in (column_period, row_period, entry_period))
    stages, carried = [], np.zeros(0, np.int64)
    row_at, column_at = (np.zeros(size, np.int64) for size in matrix.shape)
    for period, (own, rows, entries) in enumerate(zip(*groups, strict=True)):
        columns, free = np.append(carried, own), np.full(len(carried), np.inf)
        row_at[rows], column_at[columns] = np.arange(len(rows)), np.arange(len(columns))
        program = Program(
            np.append(np.zeros(len(carried)), whole.cost[own]),
            np.append(-free, whole.lower[own]),
            np.append(free, whole.upper[own]),
            np.append(np.zeros(len(carried), bool), whole.integer[own]),
            Matrix.from_entries(
                (len(rows), len(columns)),
                row_at[matrix.row[entries]],
                column_at[entry_column[entries]],
                matrix.value[entries],
            ),
            whole.row_lower[rows],
            whole.row_upper[rows],
            0.0 if period else whole.offset,
        )
        passed = np.flatnonzero(last_use[columns] > period)
        stages.append(Stage(program, len(carried), _places(columns), _places(rows), passed))
        carried = columns[passed]
    return stages


def _grouped(periods: Ints, count: int) -> list[Ints]:
    order = np.argsort(periods, kind="stable")
    return np.split(order, np.searchsorted(periods[order], np.arange(1, count)))


def _places(indices: Ints) -> dict[int, int]:
    return {index: place for place, index in enumerate(indices.tolist())}
