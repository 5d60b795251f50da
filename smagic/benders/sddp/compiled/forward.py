"""The compiled forward pass of a batch, and the choice of its trial states."""

import math

from smagic.benders.sddp.compiled.structs import (
    ENDED,
    CostToGoData,
    GraphData,
    Lane,
    bunch_of,
    decide,
    sort_by,
    theta_of,
)
from smagic.benders.tuning import FLAT_SHARE, MOST_LOST, RISK_ADJUSTED_SHARE
from smagic.graph import Floats, Ints
from smagic.lp.kernel.jit.primitives import tail
from smagic.lp.kernel.simplex.vectors import add_multiple, fill
from smagic.lp.kernel.structs import NO_GROUP, KernelWorkspace
from smagic.lp.struct import Struct


class Paths(Struct):
    """Some paths. A *visit* is a path at a stage, and has the number stage x count + path."""

    count: int
    stages: int
    uniform_share: float
    # For each visit:
    uniforms: Floats
    child: Ints  # the one that was drawn
    reached: Ints  # the child's cost-to-go, or ENDED
    states: Floats  # what the child hands on
    slopes: Floats  # of the cost-to-go there
    # For each path:
    lost: Ints  # the stage at which the kernel could not go on, or -1
    life: Floats  # on a cycle, the path ends once its discounts have raised this to 1
    order: Ints
    theta: Floats


def source_of(graph: GraphData, paths: Paths, visit: int) -> int:
    """Return the cost-to-go that a visit starts from."""
    return int(paths.reached[visit - paths.count] if visit >= paths.count else graph.size)


def incoming(graph: GraphData, paths: Paths, visit: int) -> Floats:
    if visit < paths.count:
        return graph.initial
    return tail(paths.states, (visit - paths.count) * graph.width)


def draw(graph: GraphData, owner: CostToGoData, uniform_share: float, uniform: float) -> int:
    """Draw a child as `Exploring` does."""
    probabilities = owner.probabilities
    adjusted = tail(graph.adjusted, owner.first) if owner.aversion > 0 else probabilities
    even, rest = uniform_share * owner.total / owner.count, 1 - uniform_share
    plain, averse = rest * (1 - RISK_ADJUSTED_SHARE), rest * RISK_ADJUSTED_SHARE
    left = uniform * owner.total
    for child in range(owner.count - 1):
        left -= even + plain * probabilities[child] + averse * adjusted[child]
        if left < 0:
            return child
    return owner.count - 1


def go_forward(
    graph: GraphData, lane: Lane, paths: Paths, first: int, end: int, start: int, stop: int
) -> int:
    """Take the paths from `first` to `end` through some stages. Return how many still go on."""
    order, going = tail(paths.order, first), 0
    for stage in range(start, stop):
        sort_by(order, paths.theta, end - first)
        going = 0
        for place in range(end - first):
            going += step(graph, lane, paths, stage, order[place])
        if not going:
            break
    return going


def step(graph: GraphData, lane: Lane, paths: Paths, stage: int, path: int) -> int:
    """Take a path through one stage, and return whether it goes on."""
    visit = stage * paths.count + path
    source = source_of(graph, paths, visit)
    if source == ENDED or paths.life[path] >= 1:
        return 0
    owner = graph.costs_to_go[source]
    child = paths.child[visit] = draw(graph, owner, paths.uniform_share, paths.uniforms[visit])
    bunch, state = bunch_of(graph, owner, child), tail(paths.states, visit * graph.width)
    if bunch.after == ENDED:
        return 0
    if not decide(graph, lane, owner, child, incoming(graph, paths, visit), state):
        paths.lost[path] = stage
        return 0
    work = lane.workspaces[bunch.subproblem]
    write_slope(work, tail(paths.slopes, visit * graph.width))
    paths.reached[visit], paths.theta[path] = bunch.after, theta_of(work)
    if graph.cyclic:
        paths.life[path] /= graph.costs_to_go[bunch.after].total
    return 1


def write_slope(work: KernelWorkspace, slope: Floats) -> None:
    """Write the subgradient of the cost-to-go, from the duals of the cuts that bind."""
    lp = work.lp
    fill(slope, 0.0, lp.states)
    for slot in range(work.size - lp.rows):
        if work.slot_group[slot] != NO_GROUP:
            dual = work.reduced[lp.columns + lp.rows + slot]
            add_multiple(slope, -dual, tail(work.slot_slope, slot * lp.states), lp.states)
    for t in range(lp.states):
        slope[t] /= lp.state_scale[t] * lp.unit_cost


class Picks(Struct):
    """The visits whose states become trial states: up to `most` at each stage."""

    most: int
    uniforms: Floats
    counts: Ints  # for each stage
    visits: Ints


def pick(
    graph: GraphData, paths: Paths, picks: Picks, scratch: Floats, start: int, stop: int
) -> int:
    """Pick visits at some stages, spread out as the centres of k-means++ are.

    Each is drawn in proportion to its distance from the nearest one so far. The distance of two
    states is (x - y) . (slope at x - slope at y), which bounds the error at x of a cut made at y.
    The first picks are the states from which a path was lost, so that they get feasibility cuts.
    """
    count, distances = paths.count, tail(scratch, graph.width)
    for stage in range(start, stop):
        first, visits, made = stage * count, tail(picks.visits, stage * picks.most), 0
        unseen, going = flat_weights(graph, paths, first, scratch), 0
        for path in range(count):
            going += paths.reached[first + path] != ENDED
            distances[path] = 0.0 if paths.reached[first + path] == ENDED else unseen
        wanted = (going * picks.most + count - 1) // count
        for path in range(count):
            if paths.lost[path] == stage + 1 and made < min(wanted, MOST_LOST):
                visits[made], made = first + path, made + 1
                come_near(graph, paths, first, path, scratch)
        while made < wanted:
            path = weighted_choice(distances, count, picks.uniforms[(stage + made) % picks.most])
            if path < 0:
                break
            visits[made], made = first + path, made + 1
            come_near(graph, paths, first, path, scratch)
        picks.counts[stage] = made
    return 0


def flat_weights(graph: GraphData, paths: Paths, first: int, weights: Floats) -> float:
    """Write the weight of each squared step, which tells states apart where the slopes agree.

    Return a distance beyond any at this stage, for the visits of a cost-to-go that has no pick.
    """
    width, total = graph.width, 0.0
    for t in range(width):
        low, high, least, most = math.inf, -math.inf, math.inf, -math.inf
        for visit in range(first, first + paths.count):
            if paths.reached[visit] != ENDED:
                x, slope = paths.states[visit * width + t], paths.slopes[visit * width + t]
                low, high, least, most = (
                    min(low, x),
                    max(high, x),
                    min(least, slope),
                    max(most, slope),
                )
        size = (high - low) * max(most - least, 1e-9 * abs(most), 1e-100) if high > low else 0.0
        weights[t] = FLAT_SHARE * size / (high - low) ** 2 if high > low else 0.0
        total += size
    return 2 * total if total > 0 else 1.0


def come_near(graph: GraphData, paths: Paths, first: int, picked: int, scratch: Floats) -> None:
    """Lower the distances of a stage's visits, now that one of them has been picked."""
    width, distances = graph.width, tail(scratch, graph.width)
    states, slopes = tail(paths.states, first * width), tail(paths.slopes, first * width)
    y, slope_y, reached = (
        tail(states, picked * width),
        tail(slopes, picked * width),
        tail(paths.reached, first),
    )
    for path in range(paths.count):
        if reached[path] == reached[picked]:
            product, squares = 0.0, 0.0
            for t in range(width):
                move = states[path * width + t] - y[t]
                product += move * (slopes[path * width + t] - slope_y[t])
                squares += scratch[t] * move * move
            distances[path] = min(distances[path], abs(product) + squares)


def weighted_choice(weights: Floats, count: int, uniform: float) -> int:
    """Return an index in proportion to its weight, or -1 if all are zero."""
    left, last = 0.0, -1
    for i in range(count):
        left += weights[i] * uniform
    for i in range(count):
        if weights[i] > 0:
            left, last = left - weights[i], i
            if left < 0:
                break
    return last
