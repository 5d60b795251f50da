"""Paths that a table spells out: the branch taken and the outcomes drawn at each stage."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from smagic.errors import InputError
from smagic.graph import Node, spell
from smagic.graph.paths import FlatGraph, Level
from smagic.limits import Limits
from smagic.policy.quantities import (
    KEYS,
    RANDOM,
    Catalogue,
    draws_of,
    indices_of,
    is_called,
    reads_as,
    reads_like,
)
from smagic.wording import abridged

_STEERING = ("path", "stage", "instance", "branch")
_Move = tuple[int, int, list[int], float]  # parent, link, indices, weight


@dataclass(frozen=True)
class _Row:
    line: int
    cells: dict[str, Any]  # without the empty ones


_Stages = Mapping[int, list[_Row]]


class GivenPaths:
    """The paths of a file, or of columns by name, such as a dict of arrays or a data frame."""

    def __init__(self, source: Any, flat: FlatGraph, catalogue: Catalogue, limits: Limits) -> None:
        self.flat, nodes = flat, flat.graph.nodes
        self._results = {*KEYS, *(quantity.name for quantity in catalogue.quantities)}
        self.file = Path(source) if isinstance(source, str | PathLike) else None
        self.notes: list[str] = []
        self._arguments = {name for node in nodes for name in node.arguments} - set(KEYS)
        self._draws = {label for node in nodes for _, label, _ in draws_of(node)}
        self._indices: dict[object, list[int]] = {}
        self._short: list[int] = []  # the last stages of the paths that end before the model does
        paths = self._by_path(self._rows(source, limits))
        self.labels = list(paths)
        self._paths = [self._whole_path(label, paths) for label in paths]
        if self._short:
            self.notes.append(
                f"{len(self._short):,} of {len(paths):,} histories end before the model does, the"
                f" first after stage {self._short[0]}; their costs cover only their own stages"
            )
        pairs = zip(paths.values(), self._paths, strict=True)
        if beyond := sum(stage > len(moves) for stages, moves in pairs for stage in stages):
            self.notes.append(f"{beyond:,} rows of the history lie beyond the model's last stage")

    def levels(self, first: int, count: int) -> Iterator[Level]:
        """Yield the levels of `count` of the paths, from the one numbered `first`."""
        given, width = self._paths[first : first + count], self.flat.width
        starts = [0] * count
        for depth in range(max(map(len, given))):
            steps: list[tuple[int, int, int, list[int], float]] = []
            for path, moves in enumerate(given):
                above, starts[path] = starts[path], len(steps)
                for parent, link, indices, weight in moves[depth] if depth < len(moves) else ():
                    padded = indices + [0] * (width - len(indices))
                    steps.append((path, above + parent, link, padded, weight))
            paths, parents, links, outcomes, weights = map(np.array, zip(*steps, strict=True))
            yield self.flat.level(paths, parents, links, outcomes.astype(np.int64), weights)

    def _error(self, row: _Row | None, message: str, *notes: str) -> InputError:
        if row and not self.file:
            message = f"row {row.line} of the history: {message}"
        return InputError.at(self.file, message, row.line if row else 0, notes)

    def _meaning(self, heading: str) -> str | None:
        """Return the name under which a column is used. `simulate`'s own table is a history too."""
        for name in (heading, heading.replace(", ", ",").removeprefix(f"{RANDOM}.")):
            if name in self._draws and (name != heading or name not in KEYS):
                return f"{RANDOM}.{name}"
        if heading in self._arguments:
            return heading
        return heading.lower() if heading.lower() in _STEERING else None

    def _used(self, headings: Sequence[str]) -> dict[str, int]:
        """Return the position of each column that steers a path. A note names those that do not."""
        from smagic.tables.words import fold

        known = _by_folded([*self._draws, *self._arguments, *_STEERING], fold)
        exact = list(map(self._meaning, headings))
        used: dict[str, int] = {}
        ignored = []
        for index, (heading, name) in enumerate(zip(headings, exact, strict=True)):
            if not name and heading not in self._results:
                name = self._meaning(known.get(fold(heading), ""))
                if not name or name in exact:
                    ignored.append(heading)
                    continue
            if name and used.setdefault(name, index) != index:
                message = f"the columns {headings[used[name]]} and {heading} give the same thing"
                raise self._error(None, message, "keep one of them")
        if "probability" in headings:
            self.notes.append("histories count equally: the column probability is not used")
        if ignored := list(filter(None, ignored)):
            listed = abridged(ignored, 8)
            self.notes.append(f"columns that name no outcome or branch are ignored: {listed}")
        return used

    def _rows(self, source: Any, limits: Limits) -> list[_Row]:
        """Read the columns that steer a path, and return their rows."""
        columns: dict[str, list[Any]]
        if self.file:
            from smagic.tables import read_table

            table = read_table(self.file, limits)
            used, lines = self._used(table.header), table.rows.tolist()
            columns = {name: table.column(index).tolist() for name, index in used.items()}
            self.notes += [note.message for note in table.notes]
        else:
            if not hasattr(source, "keys"):
                raise self._error(None, "a history is a file, or a mapping from names to columns")
            headings = tuple(source.keys())
            columns = {
                name: np.asarray(source[headings[index]], object).ravel().tolist()
                for name, index in self._used(list(map(str, headings))).items()
            }
            if len(sizes := set(map(len, columns.values()))) > 1:
                raise self._error(None, "the columns of the history differ in length")
            lines = list(range(1, max(sizes, default=0) + 1))
        if not columns or not lines:
            known = ", ".join([*_STEERING, *sorted(self._arguments), *sorted(self._draws)[:10]])
            lacks = "rows" if columns else "column that the model knows"
            raise self._error(None, f"the history has no {lacks}", f"its columns may be {known}")
        return [
            _Row(line, {name: v for name, v in zip(columns, cells, strict=True) if _filled(v)})
            for line, *cells in zip(lines, *columns.values(), strict=True)
        ]

    def _by_path(self, rows: list[_Row]) -> dict[Any, dict[int, list[_Row]]]:
        """Group the rows by path, and then by stage."""
        paths: dict[Any, dict[int, list[_Row]]] = {}
        keys = [name for name in ("path", "stage") if any(name in row.cells for row in rows)]
        implied = None if "stage" in keys else self._implied_stages(rows)
        for number, row in enumerate(rows):
            if missing := [name for name in keys if name not in row.cells]:
                raise self._error(row, f"this row has no {missing[0]}")
            stages = paths.setdefault(row.cells.get("path", 1), {})
            stage = spell(row.cells.get("stage", implied[number] if implied else len(stages) + 1))
            if not (stage.isascii() and stage.isdigit() and int(stage)):
                raise self._error(row, f"stages count from 1 at the root, and this is {stage}")
            stages.setdefault(int(stage), []).append(row)
        return paths

    def _implied_stages(self, rows: list[_Row]) -> list[int] | None:
        """Return the rows' stages, if a data parameter such as `t` has each value at one stage."""
        flat, nodes = self.flat, self.flat.graph.nodes
        names = [name for name in sorted(self._arguments) if all(name in r.cells for r in rows)]
        if flat.order is None or not names:
            return None
        depth = {0: 1}
        for index in flat.order:
            for link in flat.links_of(index):
                if depth.setdefault(int(flat.child[link]), depth[index] + 1) != depth[index] + 1:
                    return None
        for name in names:
            pairs = {
                (spell(nodes[index].arguments[name]), stage)
                for index, stage in depth.items()
                if name in nodes[index].arguments
            }
            stage_of, given = dict(pairs), [spell(row.cells[name]) for row in rows]
            if len(stage_of) == len(pairs) and stage_of.keys() >= set(given):
                return [stage_of[value] for value in given]
        return None

    def _whole_path(self, label: Any, paths: Mapping[Any, _Stages]) -> list[list[_Move]]:
        """Follow one path. A row that is missing has no line, so an error also names its path."""
        try:
            return list(self._follow(paths[label]))
        except InputError as error:
            if len(paths) == 1:
                raise
            [fault], line = error.diagnostics, next(iter(paths[label].values()))[0].line
            where = f"in the path {spell(label)!r}, which begins in row {line}"
            raise InputError(replace(fault, notes=(where, *fault.notes))) from None

    def _follow(self, stages: _Stages) -> Iterator[list[_Move]]:
        """Yield each stage's moves. Past its last row, a path goes on until it must choose."""
        flat, last = self.flat, max(stages)
        offers, stage = [(0, range(1), False, 1.0)], 1
        while offers:
            rows = stages.get(stage, [])
            if stage > last and (flat.cyclic or not all(self._certain(*o[1:3]) for o in offers)):
                if stage == 2 and not flat.graph.root.factors and not flat.cyclic:
                    message = "this history ends at the root, which is stage 1"
                    raise self._error(stages[1][0], message, "give each row's number in `stage`")
                self._short.append(last)
                return
            if len(rows) > 1 and len(offers) == 1 and not offers[0][2]:
                note = "a column `path` tells several histories apart"
                raise self._error(rows[1], f"stage {stage} is given twice", note)
            steps = [
                (parent, link, self._outcome(link, row, stage), weight * flat.carried[link])
                for parent, links, splits, weight in offers
                for link, row in self._taken(links, splits, rows, stage)
            ]
            yield steps
            offers, stage = [], stage + 1
            for parent, (_, link, _, weight) in enumerate(steps):
                node = flat.child[link]
                if links := flat.links_of(node):
                    offers.append((parent, links, flat.splits[flat.successors_of[node]], weight))

    def _child(self, link: int) -> Node:
        return self.flat.graph.nodes[int(self.flat.child[link])]

    def _certain(self, links: range, splits: bool) -> bool:
        return (splits or len(links) == 1) and not any(self._child(i).factors for i in links)

    def _taken(
        self, links: range, splits: bool, rows: list[_Row], stage: int
    ) -> list[tuple[int, _Row | None]]:
        """Return the links that are followed, each with the row that speaks of it."""
        for same in (reads_as, reads_like):
            fitting = {
                link: next((r for r in rows if _fits(r, self._child(link), n, same)), None)
                for n, link in enumerate(links)
            }
            if any(fitting.values()):
                break
        if splits or (len(links) == 1 and not rows):
            return list(fitting.items())
        if len(found := [pair for pair in fitting.items() if pair[1]]) == 1:
            return found
        names = [self._child(link).title for link in links[:8]] + ["..."] * (len(links) > 8)
        fault = "does not say which branch is taken" if found or not rows else "fits no branch"
        advice = "name one by a data parameter, by `instance`, or by its number in `branch`"
        if stage == 1:
            advice = "stage 1 is the root; a column `stage` lets the rows begin later"
        raise self._error(
            rows[0] if rows else None,
            f"the history {fault} at stage {stage}",
            f"the branches there are {', '.join(names)}",
            advice,
        )

    def _outcome(self, link: int, row: _Row | None, stage: int) -> list[int]:
        """Return the outcome of each factor of a link's child, as a row gives them."""
        node, prefix = self._child(link), f"{RANDOM}."
        cells = row.cells.items() if row and node.factors else ()
        given = {name[len(prefix) :]: value for name, value in cells if name.startswith(prefix)}
        if (key := (node.factors, *given.items())) not in self._indices:
            try:
                self._indices[key] = indices_of(node, given)
            except ValueError as error:
                note = "for values that are not outcomes of the model, use --observed"
                notes = [note] * ("is not an outcome" in str(error))
                raise self._error(row, f"at stage {stage}, {error}", *notes) from None
        return self._indices[key]


def _by_folded(names: Iterable[str], fold: Callable[[str], str]) -> dict[str, str]:
    """Map each folded name to its name, or to "" if several names fold alike."""
    found: dict[str, str] = {}
    for name in set(names):
        found[fold(name)] = "" if fold(name) in found else name
    return found


def _filled(cell: object) -> bool:
    return cell is not None and str(cell) not in ("", "nan", "<NA>")


def _fits(row: _Row, node: Node, position: int, same: Callable[[object, object], bool]) -> bool:
    """Say whether a row agrees with a node, in every argument and name that it gives."""
    cells = row.cells
    for name, value in node.arguments.items():
        if name in cells and name not in KEYS and not same(cells[name], value):
            return False
    numbered = "branch" in cells and "branch" not in node.arguments
    if numbered and spell(cells["branch"]) != str(position + 1):
        return False
    return "instance" not in cells or is_called(node, cells["instance"])
