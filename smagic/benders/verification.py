"""Checks a result against the model's own data before it is reported, whichever method made it.

Decisions must keep their bounds, be whole where they are integer, meet the rows of their own
outcome, and hand on the state that the next stage starts from. Together they must cost what the
objective says, and a bound must not lie beyond that. Nothing here is scaled, or read from a solver.
"""

from collections.abc import Iterator

import numpy as np

from smagic.benders.result import ProvedDecisions, Termination, relative
from smagic.graph import Floats, Graph, Ints, Matrix, Names, Node, Program
from smagic.graph.walk import children_of, parents_first
from smagic.lp import checks
from smagic.lp.data import StackedData

MOST_ENTRIES = 1_000_000  # of the visits that are checked at once
COST_TOLERANCE = 1e-6  # of the objective, which counts as at least 1
CROSSED = "the bound lies beyond the cost of feasible decisions, so a cut is wrong"


def fault_in(graph: Graph, end: Termination) -> str | None:
    """Say what is wrong with a result's decisions or figures, or return None."""
    if end.decisions:
        return _fault_in_tree(graph, end.decisions, end)
    if end.root is not None and graph.root.outcomes == 1:
        return fault_in_visits(graph.root, end.root[None, :])
    return None


def verified(graph: Graph, end: Termination) -> Termination:
    """Return the result if it passes the check against the model, and else why it did not."""
    fault = fault_in(graph, end)
    return withdrawn(end, fault) if fault else end


def withdrawn(end: Termination, fault: str) -> Termination:
    """Return a result without the decisions that failed their check, and all that rests on them."""
    return Termination("stopped", fault, -np.inf if fault == CROSSED else end.bound)


def crosses(bound: float, cost: float) -> bool:
    """Say whether a bound lies beyond an exact cost by more than the tolerance."""
    return relative(bound - cost, cost) > COST_TOLERANCE


def located(node: Node, names: Names, index: int) -> str:
    """Name a row or a column with its instance and, if there is one, its source line."""
    source = names.locate(index)[0].source or node.source
    line = f" ({source.file}:{source.line})" if source else ""
    return f"{names[index]} in {node.title}{line}"


def unmet(node: Node, row: int) -> str:
    """Return the reason for a run whose decisions break a row."""
    place = located(node, node.rows, row)
    return f"the decisions that were found break {place}, whose numbers are too far apart in size"


def side_by_side(node: Node, outcomes: Ints) -> Iterator[tuple[slice, Program]]:
    """Yield the programs of a node in some outcomes, many at a time as the blocks of one."""
    stacked = StackedData([node])
    height, width = node.program.matrix.shape
    step = max(1, MOST_ENTRIES // len(stacked.data))
    for first in range(0, len(outcomes), step):
        count = len(indices := node.indices(outcomes[first : first + step]))
        data = np.repeat(stacked.data[:, None], count, axis=1)
        data[stacked.varying] = stacked.values(np.zeros(count, np.int64), indices).T
        cost, lower, upper, entries = (part.T for part in stacked.layout.split(data))
        block, shape = np.arange(count)[:, None], (count * height, count * width)
        places = (block * height + stacked.row).ravel(), (block * width + stacked.column).ravel()
        columns = cost.ravel(), lower[:, :width].ravel(), upper[:, :width].ravel()
        rows = lower[:, width:].ravel(), upper[:, width:].ravel()
        matrix = Matrix.from_entries(shape, *places, entries.ravel())
        integer = np.tile(node.program.integer, count)
        yield slice(first, first + count), Program(*columns, integer, matrix, *rows)


def fault_in_visits(node: Node, x: Floats, sizes: Floats | float = 0.0) -> str | None:
    """Check a row of decisions for each visit of a node. The visits run through its outcomes.

    `sizes` are those that the columns take elsewhere, from which rounding errors may stem.
    """
    height, width = node.program.matrix.shape
    sizes = np.maximum(np.abs(x).max(axis=0, initial=0.0), sizes)
    for visits, program in side_by_side(node, np.arange(len(x)) % node.outcomes):
        values, each = x[visits].ravel(), np.tile(sizes, len(x[visits]))
        outside = np.maximum(program.lower - values, values - program.upper)
        wrong = ~(outside <= checks.REACH_TOLERANCE * each)
        if (wrong := wrong | (program.integer & (values != np.round(values)))).any():
            place = located(node, node.columns, int(wrong.argmax()) % width)
            return f"the value that was found for {place} is not one that it may take"
        if (errors := checks.row_errors(program, values, each)).max(initial=0.0) > 1:
            return unmet(node, int(errors.argmax()) % height)
    return None


def _fault_in_tree(graph: Graph, decisions: ProvedDecisions, end: Termination) -> str | None:
    """Check every visit, and then add up the costs from the leaves to the root."""
    order, x = parents_first(children_of(graph)) or [], decisions.values
    sizes = [np.abs(values).max(axis=0, initial=0.0) for values in x]
    for index in order:
        node = graph.nodes[index]
        if fault := fault_in_visits(node, x[index], sizes[index]):
            return fault
        for link, child, visits in _children(graph, decisions, index):
            passed = node.successors.maps[link] if node.successors else visits[:0]
            here = sizes[child][: len(passed)]
            np.maximum(here, _typical_reach(node, sizes[index])[passed], out=here)
            errors = np.abs(x[child][visits, : len(passed)] - x[index][:, None, passed])
            if (errors > checks.ROW_TOLERANCE * here).any():
                return f"{graph.nodes[child].title} does not start from the state that it is given"
    totals: dict[int, Floats] = {}
    terms = 0.0
    for index in reversed(order):
        node = graph.nodes[index]
        totals[index] = node.costs(node.indices(np.arange(len(x[index])) % node.outcomes), x[index])
        terms += float(np.abs(node.program.cost) @ sizes[index])
        if successors := node.successors:
            links = list(_children(graph, decisions, index))
            below = np.hstack([totals[child][visits] for _, child, visits in links])
            each = [successors.weights[i] * graph.nodes[c].probabilities() for i, c, _ in links]
            totals[index] += successors.risk.evaluate(np.concatenate(each), below)
    cost = float(graph.root.probabilities() @ totals[0])
    allowed = COST_TOLERANCE * max(1.0, abs(cost)) + checks.ROUNDING * terms
    if not cost <= end.objective + allowed:
        return (
            f"the decisions cost {graph.root.sign * cost:.10g}, which is not what the solver found"
        )
    return CROSSED if end.bound > cost + allowed else None


def _typical_reach(node: Node, sizes: Floats) -> Floats:
    """Return the reach of a node's columns in its equations, when all have these sizes."""
    program = node.program
    return checks.reach(program, sizes, program.row_lower == program.row_upper)


def _children(
    graph: Graph, decisions: ProvedDecisions, index: int
) -> Iterator[tuple[int, int, Ints]]:
    """Yield each link of a node with its child, and the child's visits by visit and outcome."""
    successors = graph.nodes[index].successors
    for link, child in enumerate(successors.children.tolist() if successors else ()):
        outcomes = np.arange(graph.nodes[child].outcomes)
        yield link, child, decisions.below[index][:, link, None] + outcomes
