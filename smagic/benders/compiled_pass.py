"""A whole SDDP path, forward and back, in one call.

It is `benders.passes.forward_and_back` for single cuts on continuous LPs, without the cost of
Python at each stage. Paths share nothing that they write: each keeps its cuts as *fresh* ones,
which `commit` then adds to the pools in a fixed order. What the kernel cannot certify is left to
the general step.
"""

import math

from smagic.graph import Floats, Ints
from smagic.lp.cuts import CutPool, Cuts
from smagic.lp.kernel.bunching import set_data, solve, solve_bunch, within_bounds
from smagic.lp.kernel.jit.library import Library
from smagic.lp.kernel.jit.primitives import tail
from smagic.lp.kernel.records import KernelWorkspace
from smagic.lp.kernel.simplex.separation import BLOCK, evaluate_cuts
from smagic.lp.kernel.simplex.slots import relocate_cuts
from smagic.lp.kernel.simplex.vectors import add_multiple, dot, fill, largest
from smagic.lp.record import Struct

LOST = -1  # the forward pass met an LP that the kernel could not certify
ROUNDING = 2e-11  # a cut must rise by more than this share of its terms to be worth keeping


class Spokes(Struct):
    """A `benders.stage.Fan`."""

    stage: int
    after: int  # the stage's future, or -1
    count: int
    passed: Ints
    table: Floats
    outcomes: Ints
    branches: Ints
    objective_scale: float


class Follower(Struct):
    future: int
    branches: Ints  # for each of its own, the one that was solved


class Branches(Struct):
    """A `benders.stage.CostToGo`."""

    index: int
    pool: CutPool
    states: int
    count: int
    shares: Floats
    total: float
    tail: float
    aversion: float
    fan_count: int
    fans: list[Spokes]
    fan_of: Ints  # for each branch, its fan and its place there
    place_of: Ints
    follower_count: int
    followers: list[Follower]


class Plan(Struct):
    """A `benders.network.Network`."""

    top: Branches
    initial: Floats
    future_count: int
    futures: list[Branches]
    stage_count: int
    width: int  # of the widest state
    longest: int  # path
    most_branches: int
    most_cuts: int  # from one path
    cyclic: int
    hot: int
    evenness: float
    heights: Floats
    added: int  # cuts


class Walker(Struct):
    """One path's bases and workspace."""

    lanes: list[KernelWorkspace]  # for each stage
    fresh: list[Cuts]  # for each future
    feared: Floats  # for each future, the weights of its last risk-averse cut
    visits: int
    visited: Ints  # futures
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


def sweep(plan: Plan, walker: Walker, uniforms: Floats, cold: int) -> int:
    """Returns how many of the path's first states have no cut yet, or LOST."""
    walker.visits, walker.made, walker.solves = 0, 0, 0
    for index in range(plan.future_count):
        walker.fresh[index].count = 0
    for index in range(plan.stage_count if cold else 0):
        walker.lanes[index].warm = 0
    if not go_forward(plan, walker, uniforms):
        return LOST
    for visit in range(walker.visits - 1, -1, -1):
        future, state = plan.futures[walker.visited[visit]], tail(walker.states, visit * plan.width)
        if not solve_branches(plan, walker, future, state, walker.taken[visit]):
            return visit + 1
        for follower in range(future.follower_count):
            make_cut(plan, walker, future, follower, state)
    return 0


def draw(plan: Plan, walker: Walker, future: Branches, uniform: float) -> int:
    """As `benders.sampling.Exploring` does."""
    shares, feared = future.shares, future.shares
    if future.aversion > 0:
        feared = tail(walker.feared, future.index * plan.most_branches)
    even, rest = plan.evenness * future.total / future.count, (1 - plan.evenness) / 2
    left = 0.0
    for branch in range(future.count):
        left += uniform * (even + rest * (shares[branch] + feared[branch]))
    for branch in range(future.count - 1):
        left -= even + rest * (shares[branch] + feared[branch])
        if left < 0:
            return branch
    return future.count - 1


def enter(walker: Walker, future: Branches, fan: int, state: Floats) -> KernelWorkspace:
    """The lane of a fan's stage, with the fan's part of the state in `walker.passed`."""
    own = future.fans[fan]
    lane = walker.lanes[own.stage]
    for j in range(lane.lp.parameters):
        walker.passed[j] = state[own.passed[j]]
    relocate_cuts(lane)
    return lane


def solve_outcome(
    plan: Plan, walker: Walker, lane: KernelWorkspace, table: Floats, outcome: int
) -> bool:
    set_data(lane, walker.passed, tail(table, outcome * lane.lp.varying_count))
    walker.solves += 1
    lane.warm &= plan.hot
    return solve(lane)


def go_forward(plan: Plan, walker: Walker, uniforms: Floats) -> bool:
    future, state, weight = plan.top, plan.initial, 1.0
    for visit in range(plan.longest):
        branch = draw(plan, walker, future, uniforms[visit + 1])
        fan, place = future.fans[future.fan_of[branch]], future.place_of[branch]
        if visit:
            walker.taken[visit - 1] = place
        if fan.after < 0:
            break
        lane = enter(walker, future, future.fan_of[branch], state)
        if not solve_outcome(plan, walker, lane, fan.table, fan.outcomes[place]):
            return False
        future, state = plan.futures[fan.after], tail(walker.states, visit * plan.width)
        for t in range(future.states):
            state[t] = within_bounds(lane, lane.lp.state[t]) * lane.lp.state_scale[t]
        walker.visited[visit], walker.taken[visit], walker.visits = fan.after, 0, visit + 1
        # On a cycle the path outlives each stage with the chance of its discount.
        weight *= future.total
        if plan.cyclic and weight < uniforms[0]:
            break
    return True


def solve_branches(plan: Plan, walker: Walker, future: Branches, state: Floats, taken: int) -> bool:
    """Fill the walker's values and slopes. The tour starts where the forward pass left off."""
    states = future.states
    fill(walker.slopes, 0.0, future.count * states)
    for number in range(future.fan_count):
        fan = future.fans[number]
        lane = enter(walker, future, number, state)
        lp = lane.lp
        for step in range(fan.count):
            place = (taken + step) % fan.count
            if not solve_outcome(plan, walker, lane, fan.table, fan.outcomes[place]):
                return False
            branch = fan.branches[place]
            walker.values[branch] = (lane.value + lane.data[lp.offset]) * fan.objective_scale
            slope = tail(walker.slopes, branch * states)
            for j in range(lp.parameters):
                slope[fan.passed[j]] += (
                    lane.certified[j] * fan.objective_scale * lp.parameter_factor[j]
                )
    return True


def reweight(walker: Walker, future: Branches, own: Floats) -> None:
    """`benders.risk.reweighted`, for one row of values. It overwrites them."""
    weights = walker.weights
    for b in range(future.count):
        weights[b] = (1 - future.aversion) * future.shares[b]
    left = future.total
    for _ in range(future.count if future.aversion > 0 else 0):
        worst = 0
        for b in range(future.count):
            if own[b] > own[worst]:
                worst = b
        share = min(left, future.shares[worst] / future.tail) if future.tail > 0 else left
        weights[worst] += future.aversion * share
        own[worst], left = -math.inf, left - share
        if left <= 0:
            break


def make_cut(plan: Plan, walker: Walker, source: Branches, number: int, state: Floats) -> None:
    """A record is the future's index, the intercept, the slopes and the state."""
    follower = source.followers[number]
    future, fresh = plan.futures[follower.future], walker.fresh[follower.future]
    if fresh.count == fresh.capacity or walker.made == plan.most_cuts:
        return
    states, record = future.states, tail(walker.records, walker.made * (2 + 2 * plan.width))
    for b in range(future.count if future.aversion > 0 else 0):
        walker.ranked[b] = walker.values[follower.branches[b]]
    reweight(walker, future, walker.ranked)
    for b in range(future.count if future.aversion > 0 else 0):
        walker.feared[future.index * plan.most_branches + b] = walker.weights[b]
    height, slope = 0.0, tail(record, 2)
    fill(slope, 0.0, states)
    for b in range(future.count):
        branch = follower.branches[b]
        height += walker.weights[b] * walker.values[branch]
        add_multiple(slope, walker.weights[b], tail(walker.slopes, branch * states), states)
    record[0], record[1] = follower.future, height - dot(slope, state, states)
    for t in range(states):
        record[2 + plan.width + t] = state[t]
        fresh.flat[t * fresh.capacity + fresh.count] = slope[t]
    fresh.intercept[fresh.count] = record[1]
    fresh.count += 1
    walker.made += 1


def commit(plan: Plan, records: Floats, first: int, count: int) -> int:
    """Add each cut that raises its pool at its own state. Stops at a pool that has no room."""
    for number in range(first, count):
        record = tail(records, number * (2 + 2 * plan.width))
        future = plan.futures[int(record[0])]
        cuts, states = future.pool.optimality, future.states
        if cuts.count == cuts.capacity:
            return number
        slope, state = tail(record, 2), tail(record, 2 + plan.width)
        height, terms = record[1] + dot(slope, state, states), 0.0
        for t in range(states):
            terms += abs(slope[t] * state[t])
        goal = height - ROUNDING * (abs(height) + terms)
        raises = goal > future.pool.theta_lower[0]
        for start in range(0, cuts.count, BLOCK):
            size = min(BLOCK, cuts.count - start)
            evaluate_cuts(cuts, state, states, start, size, plan.heights)
            raises &= largest(plan.heights, size) < goal
        if raises:
            for t in range(states):
                cuts.flat[t * cuts.capacity + cuts.count] = slope[t]
            cuts.intercept[cuts.count], cuts.group[cuts.count] = record[1], 0
            cuts.count += 1
            plan.added += 1
    return count


KERNEL = Library(solve_bunch, sweep, commit)
