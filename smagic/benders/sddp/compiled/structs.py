"""A policy graph as the compiled passes read it, and the solve of one child that they all make.

A *child* here is a realization of a cost-to-go. A *lane* is a set of bases, one for each
subproblem, which one task at a time works with.
"""

from smagic.benders.core.references import References
from smagic.graph import Floats, Ints
from smagic.lp.cuts import CutPool
from smagic.lp.kernel.bunching import set_data, solve, within_bounds
from smagic.lp.kernel.jit.primitives import tail
from smagic.lp.kernel.simplex.slots import relocate_cuts
from smagic.lp.kernel.structs import KernelWorkspace
from smagic.lp.struct import Struct

ENDED = -1  # stands for the cost-to-go of a path that has none, or has ended


class BunchData(Struct):
    """A `Bunch`, as the compiled code reads it."""

    subproblem: int
    after: int  # the subproblem's cost-to-go, or ENDED
    count: int
    passed: Ints
    table: Floats
    outcomes: Ints
    children: Ints
    objective_scale: float


class CostToGoData(Struct):
    """A `CostToGo`, as the compiled code reads it."""

    pool: CutPool
    references: References
    states: int
    count: int
    first: int  # where its children begin among those of the whole graph
    probabilities: Floats
    total: float
    tail: float
    aversion: float
    bunch_count: int
    bunches: list[BunchData]
    sharer_count: int
    sharers: Ints  # for each: its number, and then for each of its children the one solved here
    selected: int  # the size of the pool after its last selection


class GraphData(Struct):
    """A `PolicyGraph`, as the compiled code reads it. Its last cost-to-go is the entry."""

    initial: Floats
    size: int  # the costs-to-go before the entry
    costs_to_go: list[CostToGoData]
    width: int  # of the widest state
    most_children: int
    cyclic: int
    hot: int
    # For each child of each cost-to-go:
    bunch_of: Ints
    place_of: Ints  # within its bunch
    adjusted: Floats  # its weight in the last risk-averse cut


class Lane(Struct):
    """The bases and the scratch arrays of one task."""

    workspaces: list[KernelWorkspace]  # for each subproblem
    solves: int
    passed: Floats
    values: Floats  # of a block of cuts
    ranked: Floats  # for each child
    weights: Floats
    cut: Floats  # for each state


def solve_outcome(
    graph: GraphData, lane: Lane, bunch: BunchData, place: int, state: Floats
) -> bool:
    """Solve one child of a bunch at a state, and return whether the kernel certified that."""
    work = lane.workspaces[bunch.subproblem]
    for j in range(work.lp.parameters):
        lane.passed[j] = state[bunch.passed[j]]
    relocate_cuts(work)
    set_data(work, lane.passed, tail(bunch.table, bunch.outcomes[place] * work.lp.varying_count))
    lane.solves += 1
    work.warm &= graph.hot
    return solve(work)


def bunch_of(graph: GraphData, owner: CostToGoData, child: int) -> BunchData:
    return owner.bunches[int(graph.bunch_of[owner.first + child])]


def decide(
    graph: GraphData, lane: Lane, owner: CostToGoData, child: int, state: Floats, outgoing: Floats
) -> bool:
    """Solve a child at a state and write the state that it hands on, if the kernel can."""
    bunch = bunch_of(graph, owner, child)
    if not solve_outcome(graph, lane, bunch, graph.place_of[owner.first + child], state):
        return False
    work = lane.workspaces[bunch.subproblem]
    for t in range(work.lp.states):
        outgoing[t] = within_bounds(work, work.lp.state[t]) * work.lp.state_scale[t]
    return True


def sort_by(order: Ints, keys: Floats, count: int) -> None:
    """Sort numbers by their keys, by Shell's method, which is quick where they nearly are."""
    step = 1
    while 3 * step < count:
        step = 3 * step + 1
    while step:
        for i in range(step, count):
            moving, j = order[i], i
            while j >= step and keys[order[j - step]] > keys[moving]:
                order[j] = order[j - step]
                j -= step
            order[j] = moving
        step //= 3


def theta_of(work: KernelWorkspace) -> float:
    """Return the cost-to-go of the solution at hand. Paths that agree in it need few pivots."""
    return float(work.x[work.lp.node_columns]) if work.lp.pool.groups else 0.0
