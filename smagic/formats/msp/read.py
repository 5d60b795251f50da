"""A problem and its lattice as a graph."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from msgspec import Meta, Struct

from smagic.formats.document import Document
from smagic.formats.msp.problem import Problem
from smagic.formats.patch import Entry, OutcomeTable, Patcher, handing_on
from smagic.formats.source import Reading, natural
from smagic.graph import Argument, Floats, Graph, Names, Node
from smagic.graph.model import PROBABILITY_TOLERANCE


class Point(Struct):
    """A node of the lattice."""

    stage: Annotated[int, Meta(ge=0, lt=2**31)]
    state: dict[str, float] = {}
    successors: dict[str, Annotated[float, Meta(ge=0)]] = {}


Chances = dict[str, float]  # by the ids of lattice nodes
_WHOLE = re.compile(r"(?ai)\s*[+-]?\d+(e[+-]?\d+)?\s*")  # may be a name too, unlike `1.0`


def read_msp(problem_path: Path, lattice_path: Path, reading: Reading) -> Graph:
    problem = Problem(Document(reading.json(problem_path)))
    lattice = _Lattice(Document(reading.json(lattice_path)), reading, len(problem.stages))
    return _Builder(problem, lattice).graph()


class _Lattice:
    def __init__(self, document: Document, reading: Reading, stages: int) -> None:
        self.document, self.reading = document, reading
        listed = document.convert(document.content, dict[str, Any])
        reading.check(document.text.path, "instances", len(listed), "nodes")
        self.points = {name: document.convert(p, Point, name) for name, p in listed.items()}
        self.named = {key for point in self.points.values() for key in point.state}
        self.first = [name for name, point in self.points.items() if not point.stage]
        if not self.first:
            raise document.error((), "the lattice has no node of stage 0")
        # A lattice may be longer than its problem.
        self.successors = {
            name: self._successors(name, point) if point.stage < stages - 1 else {}
            for name, point in self.points.items()
        }

    def values(self, names: list[str], wanted: set[str]) -> dict[str, Floats]:
        """Return each random value at these nodes. A number in quotes that is no name is itself."""
        numbers = {key: float(key) for key in wanted - self.named if _WHOLE.fullmatch(key)}
        for name in names:
            if missing := wanted - numbers.keys() - self.points[name].state.keys():
                message = f"the node {name} has no value for {min(missing)}, which is taken as 0"
                self._warn((name, "state"), "missing", message)
        states = [self.points[name].state | numbers for name in names]
        return {key: np.array([state.get(key, 0.0) for state in states]) for key in sorted(wanted)}

    def _successors(self, name: str, point: Point) -> Chances:
        steps, given = (name, "successors"), point.successors
        for child in given:
            if child not in self.points:
                raise self.document.error((*steps, child), f"there is no node {child}")
            if given[child] and self.points[child].stage != point.stage + 1:
                message = f"the node {child} is not of stage {point.stage + 1}"
                raise self.document.error((*steps, child), message)
        if not given:
            message = f"the node {name} has no successors, but the problem has a further stage"
            raise self.document.error(steps, message)
        total = sum(given.values())
        if not abs(total - 1) <= PROBABILITY_TOLERANCE:
            text, what = self.document.text, f"the successors of the node {name}"
            self.reading.probabilities(text, lambda: self.document.line(steps), [total], what)
        return {child: given[child] / total for child in sorted(given, key=natural) if given[child]}

    def _warn(self, steps: tuple[str, ...], kind: str, message: str) -> None:
        self.reading.warn(self.document.text, lambda: self.document.line(steps), kind, message)


class _Builder:
    def __init__(self, problem: Problem, lattice: _Lattice) -> None:
        self.problem, self.lattice = problem, lattice
        self.reserve = partial(lattice.reading.reserve, lattice.document.text.path)
        self.patcher = Patcher(self.reserve)

    def graph(self) -> Graph:
        """Builds stage by stage. A stage that is independent of the past is one node."""
        nodes: list[Node] = []
        arrivals = [self._start()]
        if len(arrivals[0]) > 1 and not self._is_independent(arrivals):
            names = Names(), Names()
            nodes.append(
                Node("START", {}, handing_on(0), 0, *names, maximize=self.problem.maximize)
            )
        for period in range(len(self.problem.stages)):
            first, callers = len(nodes), len(nodes) - len(arrivals)
            if self._is_independent(arrivals):
                names_here = list(arrivals[0])[:1]
                nodes.append(self._folded(period, arrivals[0]))
                links: list[Mapping[int, float]] = [{first: 1.0}] * len(arrivals)
            else:
                names_here = sorted(set().union(*arrivals), key=natural)
                nodes += self._apart(period, names_here)
                index = {name: n for n, name in enumerate(names_here, first)}
                links = [{index[name]: p for name, p in chances.items()} for chances in arrivals]
            passed = self.problem.stages[period - 1].passed  # the last stage's is empty
            for caller, linked in enumerate(links if first else [], callers):
                successors = self.patcher.successors(linked, [passed] * len(linked))
                nodes[caller] = replace(nodes[caller], successors=successors)
            arrivals = [self.lattice.successors[name] for name in names_here]
        return Graph(tuple(nodes))

    def _start(self) -> Chances:
        """The nodes of stage 0 are equally likely. Those that give the same problem are one."""
        names = self.lattice.first
        values = self._values(0, names)[0].values()
        alike: dict[object, list[str]] = {}
        for n, name in enumerate(names):
            key = (*self.lattice.successors[name].items(), *(v[n] for v in values))
            alike.setdefault(key, []).append(name)
        return {group[0]: len(group) / len(names) for group in alike.values()}

    def _is_independent(self, arrivals: list[Chances]) -> bool:
        """Whether the stage's draw depends on nothing before it, and tells nothing of the next."""
        following = [self.lattice.successors[name] for name in arrivals[0]]
        return all(all(chances == group[0] for chances in group) for group in (arrivals, following))

    def _values(
        self, period: int, names: list[str]
    ) -> tuple[dict[Entry, Floats], dict[str, Floats]]:
        self.reserve(8 * len(names) * len(self.problem.random[period]))
        drawn = self.lattice.values(names, self.problem.random_names(period))
        return self.problem.evaluate(period, drawn, names), drawn

    def _folded(self, period: int, chances: Chances) -> Node:
        table = OutcomeTable(np.array(list(chances.values())), *self._values(period, list(chances)))
        program, factors = self.patcher.randomised(self.problem.stages[period].program, [table])
        return replace(self._node(period, {}), program=program, factors=factors)

    def _apart(self, period: int, names: list[str]) -> list[Node]:
        values = {entry: v.tolist() for entry, v in self._values(period, names)[0].items()}
        nodes = []
        for n, name in enumerate(names):
            node = self._node(period, {"node": name})
            here = {entry: listed[n] for entry, listed in values.items()}
            nodes.append(replace(node, program=self.patcher.patched(node.program, here)))
        return nodes

    def _node(self, period: int, arguments: dict[str, Argument]) -> Node:
        problem, stage = self.problem, self.problem.stages[period]
        return Node(
            "STAGE",
            {"t": float(period)} | arguments,
            stage.program,
            stage.parameters,
            problem.columns[period],
            problem.rows[period],
            maximize=problem.maximize,
        )
