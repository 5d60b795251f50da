"""Solving the deterministic equivalent."""

import numpy as np

from smagic.benders.run import INTERRUPTED, Run
from smagic.benders.solution import NO_OPTIMUM, NO_SOLUTION, Decisions, Verdict
from smagic.graph import Floats, Graph, Node
from smagic.graph.unfold import Extensive, deterministic_equivalent
from smagic.lp.highs.program import solve_program


def extensive(graph: Graph, run: Run) -> Verdict:
    whole, gap = deterministic_equivalent(graph), run.options.tolerance(exact=True)
    node = Node("the deterministic equivalent", {}, whole.program, 0, whole.columns, whole.rows)
    [answer] = run.workers.map(lambda node: solve_program(node, gap, run.must_halt), [node])
    if answer.status == "infeasible":
        return NO_SOLUTION
    if answer.status == "unbounded":
        return NO_OPTIMUM
    run.lp_solves += 1
    run.record(answer.bound, answer.objective)
    optimal = answer.status == "optimal"
    decisions = None if answer.x is None else _decisions(graph, whole, answer.x)
    return Verdict(
        answer.status,
        f"gap below {gap:g}" if optimal else run.halted() or INTERRUPTED,
        answer.bound,
        answer.objective,
        root=decisions.values[0][0] if decisions else None,
        decisions=decisions,
    )


def _decisions(graph: Graph, whole: Extensive, x: Floats) -> Decisions:
    pairs = zip(whole.copies, graph.nodes, strict=True)
    below = [
        np.zeros((len(copies), len(node.successors or ())), np.int64) for copies, node in pairs
    ]
    for copies in whole.copies[1:]:
        firsts = np.flatnonzero(copies.outcome == 0)
        for parent in set(copies.parent_node[firsts].tolist()):
            own = firsts[copies.parent_node[firsts] == parent]
            below[parent][copies.parent_copy[own], copies.link[own]] = own
    return Decisions([x[copies.columns] for copies in whole.copies], below)
