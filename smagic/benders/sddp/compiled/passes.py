"""A whole SDDP path, forward and backward, in one compiled call.

It mirrors the two passes of `Sddp` for single cuts on continuous LPs, without the cost of Python
at each stage. Paths share nothing that they write: each keeps its cuts as *pending* ones, which
`commit` then adds to the pools in a fixed order. What the kernel cannot certify is left to the
Python pass. A *child* here is a realization.
"""

import math

from smagic.benders.core.backward import CUT_TOLERANCE
from smagic.benders.tuning import RISK_ADJUSTED_SHARE
from smagic.graph import Floats, Ints
from smagic.lp.cuts import CutPool, Cuts
from smagic.lp.kernel.bunching import set_data, solve, solve_bunch, within_bounds
from smagic.lp.kernel.jit.library import Library
from smagic.lp.kernel.jit.primitives import tail
from smagic.lp.kernel.simplex.separation import BLOCK, evaluate_cuts
from smagic.lp.kernel.simplex.slots import relocate_cuts
from smagic.lp.kernel.simplex.vectors import add_multiple, dot, fill, largest
from smagic.lp.kernel.structs import KernelWorkspace
from smagic.lp.struct import Struct


class BunchData(Struct):
    """A `Bunch`, as the compiled code reads it."""

    subproblem: int
    after: int  # the subproblem's cost-to-go, or -1
    count: int
    passed: Ints
    table: Floats
    outcomes: Ints
    children: Ints
    objective_scale: float


class Sharer(Struct):
    index: int
    children: Ints  # for each of its own, the one that was solved


class CostToGoData(Struct):
    """A `CostToGo`, as the compiled code reads it."""

    index: int
    pool: CutPool
    states: int
    count: int
    probabilities: Floats
    total: float
    tail: float
    aversion: float
    bunch_count: int
    bunches: list[BunchData]
    bunch_of: Ints  # for each child, its bunch and its place there
    place_of: Ints
    sharer_count: int
    sharers: list[Sharer]


class GraphData(Struct):
    """A `PolicyGraph`, as the compiled code reads it."""

    entry: CostToGoData
    initial: Floats
    size: int
    costs_to_go: list[CostToGoData]
    subproblem_count: int
    width: int  # of the widest state
    longest: int  # path
    most_children: int
    most_cuts: int  # from one path
    cyclic: int
    hot: int
    uniform_share: float
    values: Floats
    added: int  # cuts


class PathData(Struct):
    """One path's bases and workspace."""

    workspaces: list[KernelWorkspace]  # for each subproblem
    pending: list[Cuts]  # for each cost-to-go
    adjusted: Floats  # for each cost-to-go, the weights of its last risk-averse cut
    visits: int
    visited: Ints  # costs-to-go
    taken: Ints  # the place of the outcome that the path took from there
    states: Floats
    made: int
    records: Floats
    solves: int
    passed: Floats
    values: Floats
    slopes: Floats
    ranked: Floats
    weights: Floats


def start_path(graph: GraphData, path: PathData, uniforms: Floats, cold: int) -> int:
    """Make the forward pass, and return whether the kernel certified all of it."""
    path.visits, path.made, path.solves = 0, 0, 0
    for index in range(graph.size):
        path.pending[index].count = 0
    for index in range(graph.subproblem_count if cold else 0):
        path.workspaces[index].warm = 0
    return 1 if go_forward(graph, path, uniforms) else 0


def go_backward(graph: GraphData, path: PathData, stages: int) -> int:
    """Make cuts at some more stages, and return whether the kernel certified all of that.

    `path.visits` is left as the number of the path's first states that have no cut yet.
    """
    for visit in range(path.visits - 1, max(0, path.visits - stages) - 1, -1):
        own, state = graph.costs_to_go[path.visited[visit]], tail(path.states, visit * graph.width)
        if not solve_children(graph, path, own, state, path.taken[visit]):
            return 0
        for sharer in range(own.sharer_count):
            make_cut(graph, path, own, sharer, state)
        path.visits = visit
    return 1


def draw(graph: GraphData, path: PathData, own: CostToGoData, uniform: float) -> int:
    """Draw a child as `Exploring` does."""
    probabilities, adjusted = own.probabilities, own.probabilities
    if own.aversion > 0:
        adjusted = tail(path.adjusted, own.index * graph.most_children)
    even, rest = graph.uniform_share * own.total / own.count, 1 - graph.uniform_share
    plain, averse = rest * (1 - RISK_ADJUSTED_SHARE), rest * RISK_ADJUSTED_SHARE
    left = 0.0
    for child in range(own.count):
        left += uniform * (even + plain * probabilities[child] + averse * adjusted[child])
    for child in range(own.count - 1):
        left -= even + plain * probabilities[child] + averse * adjusted[child]
        if left < 0:
            return child
    return own.count - 1


def enter(path: PathData, own: CostToGoData, bunch: int, state: Floats) -> KernelWorkspace:
    """Return the workspace of a bunch, with the bunch's part of the state in `path.passed`."""
    mine = own.bunches[bunch]
    work = path.workspaces[mine.subproblem]
    for j in range(work.lp.parameters):
        path.passed[j] = state[mine.passed[j]]
    relocate_cuts(work)
    return work


def solve_outcome(
    graph: GraphData, path: PathData, work: KernelWorkspace, table: Floats, outcome: int
) -> bool:
    set_data(work, path.passed, tail(table, outcome * work.lp.varying_count))
    path.solves += 1
    work.warm &= graph.hot
    return solve(work)


def go_forward(graph: GraphData, path: PathData, uniforms: Floats) -> bool:
    own, state, weight = graph.entry, graph.initial, 1.0
    for visit in range(graph.longest):
        child = draw(graph, path, own, uniforms[visit + 1])
        bunch, place = own.bunches[own.bunch_of[child]], own.place_of[child]
        if visit:
            path.taken[visit - 1] = place
        if bunch.after < 0:
            break
        work = enter(path, own, own.bunch_of[child], state)
        if not solve_outcome(graph, path, work, bunch.table, bunch.outcomes[place]):
            return False
        own, state = graph.costs_to_go[bunch.after], tail(path.states, visit * graph.width)
        for t in range(own.states):
            state[t] = within_bounds(work, work.lp.state[t]) * work.lp.state_scale[t]
        path.visited[visit], path.taken[visit], path.visits = bunch.after, 0, visit + 1
        # On a cycle the path outlives each stage with its discount factor.
        weight *= own.total
        if graph.cyclic and weight < uniforms[0]:
            break
    return True


def solve_children(
    graph: GraphData, path: PathData, own: CostToGoData, state: Floats, taken: int
) -> bool:
    """Fill the path's values and slopes. The tour starts where the forward pass left off."""
    states = own.states
    fill(path.slopes, 0.0, own.count * states)
    for number in range(own.bunch_count):
        bunch = own.bunches[number]
        work = enter(path, own, number, state)
        lp = work.lp
        for step in range(bunch.count):
            place = (taken + step) % bunch.count
            if not solve_outcome(graph, path, work, bunch.table, bunch.outcomes[place]):
                return False
            child = bunch.children[place]
            path.values[child] = (work.value + work.data[lp.offset]) * bunch.objective_scale
            slope = tail(path.slopes, child * states)
            for j in range(lp.parameters):
                slope[bunch.passed[j]] += (
                    work.certified[j] * bunch.objective_scale * lp.parameter_factor[j]
                )
    return True


def reweight(path: PathData, own: CostToGoData, values: Floats) -> None:
    """Find `Cvar.weights` for one row of values, which it overwrites."""
    weights = path.weights
    for b in range(own.count):
        weights[b] = (1 - own.aversion) * own.probabilities[b]
    left = own.total
    for _ in range(own.count if own.aversion > 0 else 0):
        worst = 0
        for b in range(own.count):
            if values[b] > values[worst]:
                worst = b
        share = min(left, own.probabilities[worst] / own.tail) if own.tail > 0 else left
        weights[worst] += own.aversion * share
        values[worst], left = -math.inf, left - share
        if left <= 0:
            break


def make_cut(
    graph: GraphData, path: PathData, source: CostToGoData, number: int, state: Floats
) -> None:
    """Record a cut as its cost-to-go's index, its intercept, its slopes and its state."""
    sharer = source.sharers[number]
    own, pending = graph.costs_to_go[sharer.index], path.pending[sharer.index]
    if pending.count == pending.capacity or path.made == graph.most_cuts:
        return
    states, record = own.states, tail(path.records, path.made * (2 + 2 * graph.width))
    for b in range(own.count if own.aversion > 0 else 0):
        path.ranked[b] = path.values[sharer.children[b]]
    reweight(path, own, path.ranked)
    for b in range(own.count if own.aversion > 0 else 0):
        path.adjusted[own.index * graph.most_children + b] = path.weights[b]
    value, slope = 0.0, tail(record, 2)
    fill(slope, 0.0, states)
    for b in range(own.count):
        child = sharer.children[b]
        value += path.weights[b] * path.values[child]
        add_multiple(slope, path.weights[b], tail(path.slopes, child * states), states)
    record[0], record[1] = sharer.index, value - dot(slope, state, states)
    for t in range(states):
        record[2 + graph.width + t] = state[t]
        pending.flat[t * pending.capacity + pending.count] = slope[t]
    pending.intercept[pending.count] = record[1]
    pending.count += 1
    path.made += 1


def commit(graph: GraphData, records: Floats, first: int, count: int) -> int:
    """Add each cut that raises its pool at its own state. Stops at a pool that has no room."""
    for number in range(first, count):
        record = tail(records, number * (2 + 2 * graph.width))
        own = graph.costs_to_go[int(record[0])]
        cuts, states = own.pool.optimality, own.states
        if cuts.count == cuts.capacity:
            return number
        slope, state = tail(record, 2), tail(record, 2 + graph.width)
        value, terms = record[1] + dot(slope, state, states), 0.0
        for t in range(states):
            terms += abs(slope[t] * state[t])
        goal = value - CUT_TOLERANCE * (abs(value) + terms)
        raises = goal > own.pool.theta_lower[0]
        for start in range(0, cuts.count, BLOCK):
            size = min(BLOCK, cuts.count - start)
            evaluate_cuts(cuts, state, states, start, size, graph.values)
            raises &= largest(graph.values, size) < goal
        if raises:
            for t in range(states):
                cuts.flat[t * cuts.capacity + cuts.count] = slope[t]
            cuts.intercept[cuts.count], cuts.group[cuts.count] = record[1], 0
            cuts.count += 1
            graph.added += 1
    return count


KERNEL = Library(solve_bunch, start_path, go_backward, commit)
