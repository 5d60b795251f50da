"""A StochOptFormat file as a graph."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from smagic.formats.document import Document, Steps
from smagic.formats.patch import OutcomeTable, Patcher, handing_on
from smagic.formats.sof import schema
from smagic.formats.sof.earlier import restated
from smagic.formats.sof.subproblem import Subproblem
from smagic.formats.source import Reading
from smagic.graph import Graph, Names, Node, Successors
from smagic.graph.model import PROBABILITY_TOLERANCE


def read_sof(path: Path, reading: Reading) -> Graph:
    document = Document(reading.json(path))
    content = document.convert(document.content, dict[str, Any])
    version = document.convert(content.get("version"), schema.Version, "version")
    holder = "subproblems"
    if version.major == 0 and 1 <= version.minor <= 3:
        content, holder = restated(document), holder if holder in content else "nodes"
    elif version.major != 1:
        known = "only 0.1 to 0.3 and 1 are supported"
        message = f"this is StochOptFormat {version.major}.{version.minor}; {known}"
        raise document.error(("version",), message)
    return _Builder(document, reading, document.convert(content, schema.File), holder).graph()


class _Builder:
    def __init__(
        self, document: Document, reading: Reading, file: schema.File, holder: str
    ) -> None:
        """`holder` is the key under which the document has its subproblems."""
        self.document, self.reading, self.file, self.holder = document, reading, file, holder
        self.patcher = Patcher(partial(reading.reserve, document.text.path))
        reading.check(document.text.path, "instances", len(self.file.nodes), "nodes")
        self.nodes = {
            name: document.convert(node, schema.Node, "nodes", name)
            for name, node in self.file.nodes.items()
        }
        self.subproblems: dict[str, Subproblem] = {}
        self.order: list[str] = []
        self.index: dict[str, int] = {}

    def graph(self) -> Graph:
        """The format's root decides nothing, so it is a node only where it branches."""
        initial = self.file.root.state_variables
        first = self._successors(self.file.root.successors, ("root",))
        if not first:
            raise self.document.error(("root", "successors"), "the root has no successor")
        self.shift = int(list(first.values()) != [1.0])
        start = self._links(first, {state: n for n, state in enumerate(initial)}, ("root",))
        nodes = [self._node(name) for name in self.order]
        self._check_cycles(nodes)
        senses = {subproblem.sense for subproblem in self.subproblems.values()}
        if {"min", "max"} <= senses:
            raise self.document.error((self.holder,), "some minimize and some maximize")
        values = np.array(list(initial.values()))
        if self.shift:
            name = next(n for k in count() if (n := "root" + "_" * k) not in self.index)
            names = Names.plain(list(initial)), Names()
            nodes.insert(0, Node(name, {}, handing_on(len(values)), len(values), *names, (), start))
        elif start:
            values = values[start.maps[0]]
        return Graph(tuple(replace(node, maximize="max" in senses) for node in nodes), values)

    def _subproblem(self, node: str) -> Subproblem:
        name = self.nodes[node].subproblem
        if name not in self.file.subproblems:
            where = ("nodes", node, "subproblem")
            raise self.document.error(where, f"there is no subproblem {name}")
        if name not in self.subproblems:
            content = self.file.subproblems[name]
            self.subproblems[name] = Subproblem(self.document, (self.holder, name), content)
        return self.subproblems[name]

    def _successors(self, given: Mapping[str, float], steps: Steps) -> dict[str, float]:
        """They may add up to less than 1, which is a discount."""
        for name in given:
            if name not in self.nodes:
                raise self.document.error((*steps, "successors", name), f"there is no node {name}")
        total = sum(given.values())
        if total > 1 + PROBABILITY_TOLERANCE:
            self._chances([total], (*steps, "successors"), "the successors")
            return {name: chance / total for name, chance in given.items() if chance}
        return {name: chance for name, chance in given.items() if chance}

    def _chances(self, given: list[float], steps: Steps, what: str) -> Any:
        text = self.document.text
        return self.reading.probabilities(text, lambda: self.document.line(steps), given, what)

    def _links(
        self, successors: Mapping[str, float], columns: Mapping[str, int], steps: Steps
    ) -> Successors | None:
        links, maps = {}, []
        for name, chance in successors.items():
            if name not in self.index:
                self.index[name] = len(self.order) + self.shift
                self.order.append(name)
            states = self._subproblem(name).states
            if missing := [state for state in states if state not in columns]:
                message = f"the successor {name} needs the state {missing[0]}, which is not here"
                raise self.document.error(steps, message)
            links[self.index[name]] = chance
            maps.append(self.patcher.shared(np.array([columns[s] for s in states], np.int64)))
        return self.patcher.successors(links, maps)

    def _node(self, name: str) -> Node:
        subproblem, steps = self._subproblem(name), ("nodes", name)
        program, factors = self.patcher.randomised(subproblem.program, self._tables(name))
        out = {state: subproblem.index[variable] for state, variable in subproblem.out.items()}
        successors = self._links(self._successors(self.nodes[name].successors, steps), out, steps)
        names = subproblem.columns, subproblem.rows
        return Node(name, {}, program, len(subproblem.states), *names, factors, successors)

    def _tables(self, name: str) -> list[OutcomeTable]:
        subproblem, realizations = self._subproblem(name), self.nodes[name].realizations
        steps = ("nodes", name, "realizations")
        if not realizations:
            if subproblem.random:
                message = f"the node {name} has random variables and no realizations"
                raise self.document.error(steps, message)
            return []
        for n, realization in enumerate(realizations):
            if odd := realization.support.keys() ^ subproblem.random.keys():
                fault = "has no value" if min(odd) in subproblem.random else "is not random"
                raise self.document.error((*steps, n, "support"), f"{min(odd)} {fault}")
        chances = self._chances([r.probability for r in realizations], steps, f"the node {name}")
        entries = sum(any(monomials) for monomials in subproblem.numbers.values())  # the random
        self.reading.reserve(self.document.text.path, 8 * len(chances) * entries)
        drawn = {v: np.array([r.support[v] for r in realizations]) for v in subproblem.random}
        return [OutcomeTable(chances, subproblem.values(drawn), drawn)]

    def _check_cycles(self, nodes: list[Node]) -> None:
        """The total is finite if every node leads to one whose chances add up to less than 1."""
        parents: list[list[int]] = [[] for _ in nodes]
        for index, node in enumerate(nodes):
            for child in node.successors.children.tolist() if node.successors else []:
                parents[child - self.shift].append(index)
        ending = [
            index
            for index, node in enumerate(nodes)
            if not node.successors or node.successors.weights.sum() < 1 - 1e-9
        ]
        endless = set(range(len(nodes))) - set(ending)
        for index in ending:
            found = endless.intersection(parents[index])
            endless -= found
            ending += found
        if endless:
            name = self.order[max(endless)]
            message = f"the node {name} leads round a cycle with no discount, so it has no value"
            raise self.document.error(("nodes", name, "successors"), message)
