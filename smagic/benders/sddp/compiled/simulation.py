"""The compiled forward pass of an estimate.

It mirrors `path_costs.follow` with its control variate and its weight window, and draws as
`MixtureSampler` does. Plain paths are a mixture of one component.
"""

from smagic.benders.core.references import SLOPE_FLOOR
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
    metric: Floats  # the weights of the distance to a reference state,
    measured: int  # for this cost-to-go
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
        if block.measured != block.at[path]:
            block.measured = block.at[path]
            write_metric(owner, block.metric)
        block.control[path] += block.weight[path] * deviation(owner, block.metric, state, child)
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


def write_metric(owner: CostToGoData, weights: Floats) -> None:
    """Write the weight of each entry in the distance, as `References.deviations` has it."""
    references, size = owner.references, 1 + owner.states
    kept, stride, most = min(references.seen, references.capacity), (2 + owner.count) * size, 0.0
    for t in range(owner.states):
        entries = tail(references.rows, 1 + t)
        weights[t] = spread(entries, kept, stride) * spread(tail(entries, size), kept, stride)
        most = max(most, weights[t])
    for t in range(owner.states):
        width = spread(tail(references.rows, 1 + t), kept, stride)
        cost = weights[t] + (SLOPE_FLOOR * most if most > 0 else 1.0)
        weights[t] = cost / (width * width) if width > 0 else 0.0


def spread(values: Floats, count: int, stride: int) -> float:
    low = high = values[0]
    for i in range(count):
        low, high = min(low, values[i * stride]), max(high, values[i * stride])
    return float(high - low)


def deviation(owner: CostToGoData, weights: Floats, state: Floats, child: int) -> float:
    """Return a child's guessed value less the mean, from the nearest reference state."""
    references, size = owner.references, 1 + owner.states
    nearest, least = references.rows, -1.0
    for number in range(min(references.seen, references.capacity)):
        row, distance = tail(references.rows, number * (2 + owner.count) * size), 0.0
        for t in range(owner.states):
            distance += weights[t] * (state[t] - row[1 + t]) ** 2
        if distance < least or number == 0:
            nearest, least = row, distance
    cut = tail(nearest, (2 + child) * size)
    value = cut[0]
    for t in range(owner.states):
        value += cut[1 + t] * (state[t] - nearest[1 + t])
    return float(value)


def drop_bases(lane: Lane, subproblems: int) -> int:
    """Drop a lane's bases, so that a block does not depend on the one before."""
    for number in range(subproblems):
        lane.workspaces[number].warm = 0
    return 0
