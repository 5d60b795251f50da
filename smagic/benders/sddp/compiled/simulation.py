"""The compiled forward pass of an estimate.

It mirrors `path_costs.follow` with its control variate and its weight window, and draws as
`MixtureSampler` does. Plain paths are a mixture of one component.
"""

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
from smagic.benders.strategies.sampling.tilting import LARGEST_RATIO
from smagic.benders.tuning import MOST_IMPORTANCE, STEADY_COSTS
from smagic.graph import Floats, Ints
from smagic.graph.paths import ROULETTE_THRESHOLD
from smagic.lp.kernel.jit.primitives import tail
from smagic.lp.kernel.simplex.vectors import dot
from smagic.lp.struct import Struct

DRAWS = 3  # uniform numbers for a path at a stage: for its child, its roulette and its burst


class Block(Struct):
    """A block of paths, and the mixture that they are drawn from."""

    count: int
    components: int
    ratios: Floats  # q / p, for each child of the graph and each component
    begins: Floats
    ends: Floats
    controlled: int  # whether the control variate is used
    going: int  # paths, after the last stage
    declined: int
    # For each path:
    at: Ints  # its cost-to-go, or ENDED
    child: Ints  # the last that it drew
    waiting: Ints  # whether the kernel declined that child, which Python must now solve
    states: Floats
    weight: Floats
    total: Floats  # the discounted cost
    control: Floats
    costs: Floats  # these three are the weight window's
    weights: Floats
    importance: Floats
    component: Ints
    tilting: Ints
    on: Floats  # for each component too
    off: Floats
    order: Ints
    theta: Floats


def simulate(graph: GraphData, lane: Lane, block: Block, uniforms: Floats, stages: int) -> int:
    """Take a block through some stages, or up to one in which the kernel declines a child."""
    block.declined = 0
    for stage in range(stages):
        sort_by(block.order, block.theta, block.count)
        block.going = 0
        for place in range(block.count):
            path = block.order[place]
            if block.at[path] != ENDED:
                step(graph, lane, block, path, tail(uniforms, (stage * block.count + path) * DRAWS))
                block.going += block.at[path] != ENDED
        if block.declined or not block.going:
            break
    return 0


def step(graph: GraphData, lane: Lane, block: Block, path: int, uniforms: Floats) -> None:
    owner, state = graph.costs_to_go[block.at[path]], tail(block.states, path * graph.width)
    block.weight[path] *= owner.total
    if graph.cyclic:
        threshold = ROULETTE_THRESHOLD / block.importance[path]
        if uniforms[1] * threshold >= block.weight[path]:
            block.at[path] = ENDED
            return
        block.weight[path] = max(block.weight[path], threshold)
    child = block.child[path] = draw(block, owner, path, uniforms)
    if block.controlled and owner.references.seen:
        block.control[path] += block.weight[path] * deviation(owner, state, child)
    if not decide(graph, lane, owner, child, state, state):
        block.waiting[path], block.declined = 1, block.declined + 1
        return
    bunch = bunch_of(graph, owner, child)
    work = lane.workspaces[bunch.subproblem]
    cost = dot(work.cost, work.x, work.lp.node_columns) + work.data[work.lp.offset]
    block.at[path], block.theta[path] = bunch.after, theta_of(work)
    pay(block, path, cost * bunch.objective_scale)


def pay(block: Block, path: int, cost: float) -> None:
    """Add a stage's cost to a path, and let its importance follow the growth of its costs."""
    weight = block.weight[path]
    block.total[path] += weight * cost
    block.costs[path] += weight * abs(cost)
    block.weights[path] += weight
    if block.costs[path] > 0:
        growth = abs(cost) * block.weights[path] / (STEADY_COSTS * block.costs[path])
        block.importance[path] = min(max(growth, block.importance[path]), MOST_IMPORTANCE)


def draw(block: Block, owner: CostToGoData, path: int, uniforms: Floats) -> int:
    """Draw a path's child, and carry its likelihood under each component forward."""
    components, component = block.components, block.component[path]
    ratios, table = tail(block.ratios, owner.first * components), component * block.tilting[path]
    left, child = uniforms[0] * owner.total, 0
    while child < owner.count - 1:
        left -= owner.probabilities[child] * ratios[child * components + table]
        if left < 0:
            break
        child += 1
    on, off = tail(block.on, path * components), tail(block.off, path * components)
    for k in range(components):
        tilted = min(on[k] * ratios[child * components + k], LARGEST_RATIO)
        moved = off[k] * block.begins[k] - tilted * block.ends[k]
        on[k], off[k] = tilted + moved, off[k] - moved
    change = block.ends[component] if block.tilting[path] else block.begins[component]
    block.tilting[path] ^= uniforms[2] < change
    return child


def deviation(owner: CostToGoData, state: Floats, child: int) -> float:
    """Return a child's guessed value less the mean, as `References.deviations` does."""
    references, size = owner.references, 1 + owner.states
    best, highest = 0, -math.inf
    for number in range(min(references.seen, references.capacity)):
        mean = tail(references.means, number * size)
        value = mean[0] + dot(tail(mean, 1), state, owner.states)
        if value > highest:
            best, highest = number, value
    cut = tail(references.differences, (best * owner.count + child) * size)
    return float(cut[0] + dot(tail(cut, 1), state, owner.states))


def drop_bases(lane: Lane, subproblems: int) -> int:
    """Drop a lane's bases, so that a block does not depend on the one before."""
    for number in range(subproblems):
        lane.workspaces[number].warm = 0
    return 0
