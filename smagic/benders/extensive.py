"""Solves the deterministic equivalent, which is the whole scenario tree as one program."""

import numpy as np

from smagic.benders.core.run import Run
from smagic.benders.result import INTERRUPTED, NO_OPTIMUM, NO_SOLUTION, ProvedDecisions, Termination
from smagic.graph import Floats, Graph, Node
from smagic.graph.unfold import Extensive, deterministic_equivalent
from smagic.lp.highs.program import solve_program


def extensive(graph: Graph, run: Run) -> Termination:
    """Build the one program, solve it with HiGHS, and log that as one iteration."""
    whole, gap = deterministic_equivalent(graph), run.options.tolerance(exact=True)
    node = Node("the deterministic equivalent", {}, whole.program, 0, whole.columns, whole.rows)
    found = run.workers.once(lambda: solve_program(node, gap, run.must_halt))
    if found.status in ("infeasible", "unbounded"):
        return NO_SOLUTION if found.status == "infeasible" else NO_OPTIMUM
    run.count(1)
    run.record(found.bound, found.objective, 0)
    reason = f"gap below {gap:g}" if found.status == "optimal" else run.halted() or INTERRUPTED
    decisions = None if found.x is None else _decisions(graph, whole, found.x)
    root, figures = decisions.values[0][0] if decisions else None, (found.bound, found.objective)
    return Termination(found.status, reason, *figures, root=root, decisions=decisions)


def _decisions(graph: Graph, whole: Extensive, x: Floats) -> ProvedDecisions:
    """Hand the columns of the one program back to the tree nodes that they belong to."""
    pairs = zip(whole.copies, graph.nodes, strict=True)
    below = [np.zeros((len(c), len(node.successors or ())), np.int64) for c, node in pairs]
    for copies in whole.copies[1:]:
        firsts = np.flatnonzero(copies.outcome == 0)
        for parent in set(copies.parent_node[firsts].tolist()):
            children = firsts[copies.parent_node[firsts] == parent]
            below[parent][copies.parent_copy[children], copies.link[children]] = children
    return ProvedDecisions([x[copies.columns] for copies in whole.copies], below)
