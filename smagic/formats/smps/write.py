"""Writes a graph as a core, a time and a stoch file."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from smagic.formats.export import refusal, require_expectation
from smagic.formats.mps.names import Words, clean, safe_names
from smagic.formats.mps.portable import INFINITY, Portable, portable
from smagic.formats.mps.write import Writer
from smagic.formats.smps.levels import Levels, State
from smagic.formats.smps.sheet import Cell, Sheet
from smagic.formats.smps.tree import INTENDED
from smagic.formats.source import check_limit
from smagic.graph import Floats, Graph, Matrix, Names, Program
from smagic.graph.walk import visits
from smagic.limits import Limits
from smagic.output import replacing_folder

Case = tuple[float, Floats]  # a probability, and a value for each cell


def write_smps(graph: Graph, path: Path, limits: Limits) -> list[Path]:
    if visits(graph) is None:
        raise refusal("SMPS", "the calls close a cycle")
    require_expectation(graph, "SMPS")
    levels = Levels(graph, limits)
    sheets = [Sheet(levels, t, graph.initial, limits) for t in range(len(levels.periods))]
    check_limit(limits, "size", _listed(levels, sheets), "random values to list in SMPS", None)
    name, files = clean(graph.root.model), _Files(levels, sheets)
    named = path.suffix.lower() == ".cor" and not os.path.isdir(path)
    folder, stem = (path.parent, path.stem) if named else (path, "problem")
    names = [path.name if named else f"{stem}.cor", f"{stem}.tim", f"{stem}.sto"]
    with replacing_folder(folder, f".{stem}.smps.json") as draft:
        draft.write(names[0], Writer().chunks(name, files.core(), graph.root.maximize))
        draft.write(names[1], _file(f"TIME          {name}", files.periods()))
        random = files.blocks() if levels.independent else files.scenarios()
        draft.write(names[2], _file(f"STOCH         {name}", random))
    return [folder / name for name in names]


def _listed(levels: Levels, sheets: list[Sheet]) -> int:
    if not levels.independent:
        sizes = levels.tree_sizes
        return sum(size * len(sheet.varying) for size, sheet in zip(sizes, sheets, strict=True))
    return sum(
        sum(len(chances) * len(cells) for chances, cells in factors)
        if len(sheet.factors) == 1
        else state.node.outcomes * max(1, len(sheet.varying))
        for sheet in sheets
        for state, factors in sheet.factors.items()
    )


def _file(head: str, lines: Iterable[str]) -> Iterator[bytes]:
    yield f"{head}\n".encode()
    yield from (line.encode() for line in lines)
    yield b"ENDATA\n"


def _card(code: str, *fields: str) -> str:
    """Short fields fall in the columns of the fixed format."""
    padded = "".join(
        f"{field:<{width}}  " for field, width in zip(fields, (8, 8, 13, 8, 0), strict=False)
    )
    return f" {code:<2} {padded}".rstrip() + "\n"


def _number(value: float) -> str:
    return repr(float(value) if math.isfinite(value) else math.copysign(INFINITY, value))


def _period(t: int) -> str:
    return f"STAGE{t + 1}"


def _named(labels: Sequence[tuple[int, str]]) -> Words:
    """A label that an earlier period has used gets its own period's number."""
    first = {label: period for period, label in reversed(labels)}
    words = [label if first[label] == t else f"{label}.{t + 1}" for t, label in labels]
    return safe_names(Names.plain(words))


class _Files:
    def __init__(self, levels: Levels, sheets: list[Sheet]) -> None:
        self.levels, self.sheets = levels, sheets
        columns = [column for sheet in sheets for column in sheet.bounds]
        rows = [(sheet.period, row) for sheet in sheets for row in sheet.rows]
        self.column = {column: j for j, column in enumerate(columns)}
        self.row = {row: i for i, row in enumerate(rows)}
        self.column_names = _named([(column.period, column.label) for column in columns])
        self.row_names = _named([(period, row.label) for period, row in rows])

    def core(self) -> Portable:
        cost, side, entries = np.zeros(len(self.column)), np.zeros(len(self.row)), []
        for sheet in self.sheets:
            # A random coefficient needs a place in the core; every realisation then replaces it.
            places = {c: 1.0 for c in sheet.varying if c[0] and c[1] and not sheet.core.get(c)}
            for (row, column), value in (sheet.core | places).items():
                if row and column:
                    entries.append((self.row[sheet.period, row], self.column[column], value))
                elif row:
                    side[self.row[sheet.period, row]] = value
                elif column:
                    cost[self.column[column]] = value
        kinds = np.array([row.kind for _, row in self.row])
        lower, upper = np.array([b for sheet in self.sheets for b in sheet.bounds.values()]).T
        program = Program(
            cost,
            lower,
            upper,
            np.array([column.integer for column in self.column]),
            Matrix.from_entries((len(side), len(cost)), *np.reshape(entries, (-1, 3)).T),
            np.where(kinds == "L", -np.inf, side),
            np.where(kinds == "G", np.inf, side),
        )
        return portable(program, self.column_names, self.row_names)

    def periods(self) -> Iterator[str]:
        yield "PERIODS       IMPLICIT\n"
        for t, sheet in enumerate(self.sheets):
            first = next(iter(sheet.rows)), next(iter(sheet.bounds))
            yield _card("", *self._names(t, first), "", _period(t))

    def blocks(self) -> Iterator[str]:
        blocks = [(t, *block) for t in range(1, len(self.sheets)) for block in self._blocks(t)]
        blocks = [(t, cells, cases) for t, cells, cases in blocks if cells]
        single = all(len(cells) == 1 for _, cells, _ in blocks)
        yield "INDEP         DISCRETE\n" if single else "BLOCKS        DISCRETE\n"
        for n, (t, cells, cases) in enumerate(blocks, 1):
            names = [self._names(t, cell) for cell in cells]
            for chance, values in cases:
                if single:
                    yield _card("", *names[0], _number(values[0]), _period(t), _number(chance))
                else:
                    yield _card("BL", f"BLOCK{n}", _period(t), _number(chance))
                    yield _values(names, values)

    def scenarios(self) -> Iterator[str]:
        """Depth first. A scenario lists every varying cell from its branch on."""
        yield f"* {INTENDED}\nSCENARIOS     DISCRETE\n"
        names = [[self._names(s.period, cell) for cell in s.varying] for s in self.sheets]

        @cache
        def children(t: int, state: State) -> list[tuple[State, float, str]]:
            return [
                (child, chance, _values(names[t + 1], values))
                for child in self.levels.periods[t][state]
                for chance, values in self._cases(
                    t + 1, {child: self.levels.periods[t][state][child]}
                )
            ]

        # A waiting branch: its parent scenario, its period, and how it starts.
        root = next(iter(self.levels.periods[0]))
        waiting, number = [("ROOT", 1, 1.0, case) for case in children(0, root)][::-1], 0
        while waiting:
            parent, branch, chance, (state, share, text) = waiting.pop()
            number += 1
            chance, texts = chance * share, [text]
            for t in range(branch, len(self.sheets) - 1):
                (state, share, text), *others = children(t, state)
                waiting += [(f"SC{number}", t + 1, chance, case) for case in reversed(others)]
                chance *= share
                texts.append(text)
            yield _card("SC", f"SC{number}", parent, _number(chance), _period(branch))
            yield from texts

    def _blocks(self, t: int) -> Iterator[tuple[list[Cell], Iterable[Case]]]:
        sheet, chances = self.sheets[t], next(iter(self.levels.periods[t - 1].values()))
        if len(chances) > 1:
            yield sheet.varying, self._cases(t, chances)
            return
        for probabilities, changes in sheet.factors[next(iter(chances))]:
            values = np.array([sheet.core.get(c, 0.0) + change for c, change in changes.items()])
            yield list(changes), zip(probabilities, values.T, strict=True)

    def _cases(self, t: int, chances: dict[State, float]) -> Iterator[Case]:
        for state, chance in chances.items():
            probabilities, values = self.sheets[t].outcomes(state)
            yield from zip(chance * probabilities, values, strict=True)

    def _names(self, t: int, cell: Cell) -> tuple[str, str]:
        row, column = cell
        return (
            self.column_names[self.column[column]].decode() if column else "RHS",
            self.row_names[self.row[t, row]].decode() if row else "OBJ",
        )


def _values(names: list[tuple[str, str]], values: Floats) -> str:
    return "".join(_card("", *pair, _number(v)) for pair, v in zip(names, values, strict=True))
