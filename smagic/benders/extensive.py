"""Solves the deterministic equivalent, which is the whole scenario tree as one program."""

from dataclasses import replace

import numpy as np

from smagic.benders.core.run import Run
from smagic.benders.result import INTERRUPTED, NO_OPTIMUM, NO_SOLUTION, ProvedDecisions, Termination
from smagic.benders.verification import unmet
from smagic.errors import HaltedError
from smagic.graph import Floats, Graph, Node
from smagic.graph.unfold import Extensive, deterministic_equivalent
from smagic.halting import Halt, attended
from smagic.lp.highs.program import solve_program


def extensive(graph: Graph, run: Run) -> Termination:
    """Build the one program, solve it with HiGHS, and log that as one iteration."""
    gap = run.options.tolerance(exact=True)
    halt = replace(run.halt)  # a job that is given up must not see the deadline move
    try:
        end = run.workers.once(lambda: attended(lambda: _solved(graph, gap, halt), halt))
    except HaltedError:
        end = Termination("stopped", "")
    if not end.no_optimum:
        run.count(1)
        run.record(end.bound, end.objective, 0)
    return end if end.reason else replace(end, reason=run.halted() or INTERRUPTED)


def _solved(graph: Graph, gap: float, halt: Halt) -> Termination:
    """Return the result, which has no reason if it was halted."""
    whole = deterministic_equivalent(graph)
    node = Node("the deterministic equivalent", {}, whole.program, 0, whole.columns, whole.rows)
    halt.check()
    found = solve_program(node, gap, halt)
    if found.status in ("infeasible", "unbounded"):
        return NO_SOLUTION if found.status == "infeasible" else NO_OPTIMUM
    decisions = None if found.x is None else _decisions(graph, whole, found.x)
    root = decisions.values[0][0] if decisions else None
    end = Termination("stopped", "", found.bound, found.objective, root=root, decisions=decisions)
    if found.status == "failed":
        return replace(end, reason=_cause(graph, whole, found.broken_row))
    return (
        replace(end, status="optimal", reason=f"gap below {gap:g}")
        if found.status == "optimal"
        else end
    )


def _cause(graph: Graph, whole: Extensive, row: int | None) -> str:
    """Say why no optimum passed its check, with the model's own row if one was broken."""
    for node, copies in zip(graph.nodes, whole.copies, strict=True):
        if row is not None and 0 <= row - copies.first_row[0] < len(copies) * len(node.rows):
            return unmet(node, int(row - copies.first_row[0]) % len(node.rows))
    return "the optimum could not be proved, as the model's numbers are too far apart in size"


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
