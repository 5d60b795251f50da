"""The compiled backward pass of a batch, and its cut selection.

A stage's picks are cut in *shares*. Each pick of a share is decided again under the cuts so far,
which moves its trial state to where those are weakest. Its children are then solved, into a
*record*. Tasks share nothing that they write, and `commit` turns a share's records into cuts in a
fixed order, as `BackwardPass.add` does.
"""

import math

from smagic.benders.core.backward import CUT_ERROR, CUT_TOLERANCE, HARMLESS_ERROR
from smagic.benders.sddp.compiled.forward import Paths, incoming, source_of
from smagic.benders.sddp.compiled.structs import (
    CostToGoData,
    GraphData,
    Lane,
    decide,
    solve_outcome,
)
from smagic.benders.tuning import (
    MOST_SPARED,
    SELECTION_GROWTH,
    SMALLEST_SELECTED,
    SPARED_PER_SQUARE,
)
from smagic.graph import Floats, Ints
from smagic.lp.cuts import Cuts
from smagic.lp.kernel.jit.primitives import tail
from smagic.lp.kernel.simplex.separation import BLOCK, evaluate_cuts
from smagic.lp.kernel.simplex.vectors import add_multiple, dot, fill, first_above, largest
from smagic.lp.struct import Struct

# A record's first entries: what became of it, and its cost-to-go. The state follows, and then for
# each child its value and its subgradient.
OUTCOME, OWNER, STATE = 0, 1, 2
SOLVED, REPEATED, DECLINED = 0, 1, 2  # the last is left to Python


class Shares(Struct):
    """The picks of a batch in the order in which they are cut, and the records of one share."""

    visits: Ints
    starts: Ints  # of each share
    stale: Ints  # for each share, whether its stage has gained cuts since the forward pass
    by_path: int  # whether each path has a lane, which then has its bases from the forward pass
    records: Floats
    record_size: int
    added: int  # cuts
    full: int  # a cost-to-go whose pool needs more room, or -1
    declined: int  # records of the last share


def solve_share(
    graph: GraphData, lane: Lane, paths: Paths, shares: Shares, share: int, task: int, tasks: int
) -> int:
    """Fill the records of a share that fall to one of some tasks."""
    visits, earlier = tail(shares.visits, shares.starts[share]), -1
    for number in range(shares.starts[share + 1] - shares.starts[share]):
        if (visits[number] if shares.by_path else number) % tasks == task:
            solve_pick(graph, lane, paths, shares, share, number, earlier)
            earlier = number
    return 0


def solve_pick(
    graph: GraphData,
    lane: Lane,
    paths: Paths,
    shares: Shares,
    share: int,
    number: int,
    earlier: int,
) -> None:
    """Fill one record, unless its trial state is that of an `earlier` one."""
    visit, size = shares.visits[shares.starts[share] + number], shares.record_size
    owner, record = graph.costs_to_go[paths.reached[visit]], tail(shares.records, number * size)
    state, following = tail(record, STATE), visit + paths.count
    for t in range(graph.width):
        state[t] = paths.states[visit * graph.width + t]
    if shares.stale[share]:
        source = graph.costs_to_go[source_of(graph, paths, visit)]
        decide(graph, lane, source, paths.child[visit], incoming(graph, paths, visit), state)
    record[OWNER], record[OUTCOME], taken = paths.reached[visit], SOLVED, -1
    if shares.by_path and following < paths.count * paths.stages:
        taken = graph.place_of[owner.first + paths.child[following]]
    if earlier >= 0 and repeats(record, tail(shares.records, earlier * size), owner):
        record[OUTCOME] = REPEATED
    elif not solve_children(graph, lane, owner, state, taken):
        record[OUTCOME] = DECLINED


def repeats(record: Floats, earlier: Floats, owner: CostToGoData) -> bool:
    same = True
    for entry in range(OWNER, STATE + owner.states):
        same &= record[entry] == earlier[entry]
    return same


def solve_children(
    graph: GraphData, lane: Lane, owner: CostToGoData, state: Floats, taken: int
) -> bool:
    """Write each child's value and subgradient after the state, if the kernel certifies all.

    A tour of the outcomes starts at the place that the path has `taken`, if the lane still has that
    basis, and else where the last tour ended.
    """
    size, cuts = 1 + owner.states, tail(state, graph.width)
    fill(cuts, 0.0, owner.count * size)
    for number in range(owner.bunch_count):
        bunch = owner.bunches[number]
        work = lane.workspaces[bunch.subproblem]
        lp, scale = work.lp, bunch.objective_scale
        work.backwards = 1 - work.backwards
        for turn in range(bunch.count):
            place = bunch.count - 1 - turn if work.backwards else turn
            place = (taken + turn) % bunch.count if taken >= 0 else place
            if not solve_outcome(graph, lane, bunch, place, state):
                return False
            cut = tail(cuts, bunch.children[place] * size)
            cut[0] = (work.value + work.data[lp.offset]) * scale
            for j in range(lp.parameters):
                cut[1 + bunch.passed[j]] += work.certified[j] * scale * lp.parameter_factor[j]
    return True


def commit(graph: GraphData, lane: Lane, paths: Paths, shares: Shares, share: int) -> int:
    """Turn a share's records into cuts. Return 0, and add none, if a pool lacks the room."""
    count = shares.starts[share + 1] - shares.starts[share]
    if not has_room(graph, paths, shares, share):
        return 0
    shares.declined = 0
    for number in range(count):
        record = tail(shares.records, number * shares.record_size)
        shares.declined += record[OUTCOME] == DECLINED
        source, state = graph.costs_to_go[int(record[OWNER])], tail(record, STATE)
        sharer = source.sharers
        for _ in range(source.sharer_count if record[OUTCOME] == SOLVED else 0):
            owner, children = graph.costs_to_go[sharer[0]], tail(sharer, 1)
            shares.added += add_cut(graph, lane, owner, children, state, tail(state, graph.width))
            if owner.references.capacity:
                add_reference(owner, children, state, tail(state, graph.width))
            sharer = tail(children, owner.count)
    return 1


def has_room(graph: GraphData, paths: Paths, shares: Shares, share: int) -> bool:
    """Say whether every pool that a share may add to can take a cut from each of its picks."""
    first, end = shares.starts[share], shares.starts[share + 1]
    shares.full = -1
    for number in range(first, end):
        source = graph.costs_to_go[paths.reached[shares.visits[number]]]
        sharer = source.sharers
        for _ in range(source.sharer_count):
            owner = graph.costs_to_go[sharer[0]]
            if owner.pool.optimality.count + end - first > owner.pool.optimality.capacity:
                shares.full = sharer[0]
                return False
            sharer = tail(sharer, 1 + owner.count)
    return True


def cut_shares(
    graph: GraphData, lane: Lane, paths: Paths, shares: Shares, first: int, end: int
) -> int:
    """Solve and commit shares in one lane until Python must step in. Return the next share."""
    shares.declined = 0
    for share in range(first, end):
        if shares.declined or not has_room(graph, paths, shares, share):
            return share
        solve_share(graph, lane, paths, shares, share, 0, 1)
        commit(graph, lane, paths, shares, share)
    return end


def reweight(lane: Lane, owner: CostToGoData, children: Ints, cuts: Floats) -> None:
    """Write `Cvar.weights` of the children's values to `lane.weights`."""
    weights, values, left = lane.weights, lane.ranked, owner.total
    for b in range(owner.count):
        weights[b] = (1 - owner.aversion) * owner.probabilities[b]
        values[b] = cuts[children[b] * (1 + owner.states)]
    for _ in range(owner.count if owner.aversion > 0 else 0):
        worst = 0
        for b in range(owner.count):
            if values[b] > values[worst]:
                worst = b
        share = min(left, owner.probabilities[worst] / owner.tail) if owner.tail > 0 else left
        weights[worst] += owner.aversion * share
        values[worst], left = -math.inf, left - share
        if left <= 0:
            break


def add_cut(
    graph: GraphData, lane: Lane, owner: CostToGoData, children: Ints, state: Floats, cuts: Floats
) -> int:
    """Add the children's cuts up, and keep the sum if it raises the pool at its own state."""
    states, pool, cut = owner.states, owner.pool.optimality, lane.cut
    reweight(lane, owner, children, cuts)
    fill(cut, 0.0, 1 + states)
    for b in range(owner.count):
        add_multiple(cut, lane.weights[b], tail(cuts, children[b] * (1 + states)), 1 + states)
        graph.adjusted[owner.first + b] = lane.weights[b]
    slope, size = tail(cut, 1), abs(cut[0])
    for t in range(states):
        size += abs(slope[t] * state[t])
    goal = cut[0] - CUT_TOLERANCE * size
    if not goal > owner.pool.theta_lower[0] or highest(pool, state, states, lane.values, goal) >= 0:
        return 0
    for t in range(states):
        pool.flat[t * pool.capacity + pool.count] = slope[t]
        pool.witnesses[pool.count * states + t] = state[t]
    error = max(CUT_ERROR * size - HARMLESS_ERROR, 0.0)
    pool.intercept[pool.count], pool.group[pool.count] = (
        cut[0] - dot(slope, state, states) - error,
        0,
    )
    pool.count += 1
    return 1


def highest(cuts: Cuts, state: Floats, states: int, values: Floats, least: float) -> int:
    """Return the cut that is highest at a state, or -1 if none is above `least`."""
    best = -1
    for first in range(0, cuts.count, BLOCK):
        count = min(BLOCK, cuts.count - first)
        evaluate_cuts(cuts, state, states, first, count, values)
        top = largest(values, count)
        if top > least:
            best, least = first + first_above(values, count, top - 1e-15 * abs(top) - 1e-300), top
    return best


def add_reference(owner: CostToGoData, children: Ints, state: Floats, cuts: Floats) -> None:
    """Keep a record as `References.add` does."""
    references, size = owner.references, 1 + owner.states
    place = references.seen % references.capacity
    mean = tail(references.means, place * size)
    differences = tail(references.differences, place * owner.count * size)
    references.seen += 1
    fill(mean, 0.0, size)
    for b in range(owner.count):
        cut, kept = tail(cuts, children[b] * size), tail(differences, b * size)
        for t in range(size):
            kept[t] = cut[t]
        kept[0] -= dot(tail(cut, 1), state, owner.states)
        add_multiple(mean, owner.probabilities[b] / owner.total, kept, size)
    for b in range(owner.count):
        add_multiple(tail(differences, b * size), -1.0, mean, size)


def select_cuts(graph: GraphData, lane: Lane, first: int, end: int) -> int:
    """Apply Level 1 selection to the pools that have grown enough, and return the cuts dropped."""
    dropped = 0
    for number in range(first, end):
        owner = graph.costs_to_go[number]
        cuts = owner.pool.optimality
        spared = min(int(SPARED_PER_SQUARE * owner.states * owner.states), MOST_SPARED)
        if cuts.count > max(SMALLEST_SELECTED, SELECTION_GROWTH * max(owner.selected, spared)):
            dropped += select(cuts, owner.states, spared, lane.values)
            owner.selected = cuts.count
    return dropped


def select(cuts: Cuts, states: int, spared: int, values: Floats) -> int:
    """Keep the cuts that are highest at some cut's witness, and give each such a witness.

    So the states that are kept never outnumber the cuts. A cut with no witness stays, and so do the
    `spared` latest ones, since witnesses cover a space of many states thinly. With one theta the
    groups are all zero, so they serve meanwhile to hold 1 + the number of the witness.
    """
    marks, witnesses, count, kept = cuts.group, cuts.witnesses, cuts.count, 0
    for c in range(count):
        state = tail(witnesses, c * states)
        best = (
            c
            if states and math.isnan(state[0])
            else highest(cuts, state, states, values, -math.inf)
        )
        if best == c or (best >= 0 and marks[best] == 0):
            marks[best] = 1 + c
    for c in range(max(0, count - spared), count):
        marks[c] = marks[c] if marks[c] else 1 + c
    for c in range(count):
        if marks[c] and not (states and math.isnan(witnesses[c * states])):
            for t in range(states):
                witnesses[c * states + t] = witnesses[(marks[c] - 1) * states + t]
    for c in range(count):
        if marks[c]:
            for t in range(states):
                cuts.flat[t * cuts.capacity + kept] = cuts.flat[t * cuts.capacity + c]
                witnesses[kept * states + t] = witnesses[c * states + t]
            cuts.intercept[kept], marks[c], kept = cuts.intercept[c], 0, kept + 1
    cuts.count, cuts.epoch = kept, cuts.epoch + (kept < count)
    return count - kept
