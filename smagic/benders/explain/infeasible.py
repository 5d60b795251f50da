"""A small set of constraints and bounds that no decisions meet."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from smagic.benders.choice import KERNEL_BASIS, Traits
from smagic.benders.explain.effort import Effort
from smagic.benders.explain.subtree import infeasible_subtree
from smagic.benders.explain.trail import Trail, drawn, recorded
from smagic.benders.explain.tree import Tree
from smagic.benders.floors import set_floors
from smagic.benders.nested import nested
from smagic.benders.network import Network
from smagic.benders.options import Options
from smagic.benders.run import Run
from smagic.benders.sddp import sddp
from smagic.benders.unbounded import without_costs
from smagic.graph import Cvar, Floats, Graph, Ints, Node
from smagic.lp.engine import Settings
from smagic.lp.highs.iis import Kind, System

SMALL, LARGEST = 50_000, 10_000_000  # nonzeros and columns of a tree that is taken whole
WIDEST = 200_000  # tree nodes that are all visited in search of the cuts' origins
MOST_OUTCOMES = 1000  # of a node, above which it is quicker to draw them than to list them
ENDLESS = 10**9  # iterations


@dataclass(frozen=True, eq=False)
class Instance:
    """A tree node on the way to a conflict, with its part in it."""

    node: Node
    picks: tuple[int, ...]  # the outcome of each of its factors
    caller: int  # among the conflict's instances; -1 at the root
    link: int  # of the caller's node
    members: list[tuple[Kind, int]]  # rows and columns of the node


@dataclass(frozen=True, eq=False)
class Conflict:
    instances: list[Instance]  # depth first
    initial: Floats
    irreducible: bool  # whether every member was proved to be needed


def find_conflict(graph: Graph, network: Network | None, effort: Effort) -> Conflict | None:
    for source in _sources(graph, network, effort.search):
        if source and (conflict := effort.once(partial(conflict_from, source, effort))):
            return conflict
        if effort.search.halted():
            break
    return None


def _sources(graph: Graph, network: Network | None, run: Run) -> Iterator[Trail | Graph | None]:
    """Cuts to follow, and graphs to take whole; the cheapest first."""
    if network and network.graph.root.outcomes <= WIDEST:
        yield recorded(network, run)
    graph = _feasibility_problem(graph)
    traits = Traits.of(graph)
    size = traits.size
    numbers = size.nonzeros + size.columns if size else np.inf
    whole = numbers <= LARGEST or (size is not None and size.nodes == 1)
    if size and whole and (numbers <= SMALL or size.nodes == 1 or traits.integer_recourse):
        yield graph
        return
    kernel = KERNEL_BASIS if network and network.engine == "kernel" else 0

    def fresh() -> Network:
        made = Network(graph, kernel_size=kernel, settings=Settings(halted=run.must_halt))
        set_floors(made)
        return made

    if traits.widest or max(node.outcomes for node in graph.nodes) > MOST_OUTCOMES:
        yield drawn(fresh(), run)
    if not traits.widest:
        yield _solved_again(fresh(), traits, run)
    if whole:
        yield graph


def _feasibility_problem(graph: Graph) -> Graph:
    def neutral(node: Node) -> Node:
        if not node.successors or node.successors.risk.neutral:
            return node
        return replace(node, successors=replace(node.successors, risk=Cvar()))

    return Graph(tuple(map(neutral, without_costs(graph).nodes)), graph.initial)


def _solved_again(network: Network, traits: Traits, run: Run) -> Trail | None:
    """For cuts whose origins are known, which those of a resumed or a sampled run are not."""
    run = run.aside(Options(stop="none", iterations=ENDLESS, evaluate=0))
    exact = traits.size and traits.size.nodes <= WIDEST and not traits.integer_recourse
    verdict = (nested if exact else sddp)(network, run, lambda idle: None)
    return recorded(network, run) if verdict.status == "infeasible" else None


def conflict_from(source: Trail | Graph, effort: Effort) -> Conflict | None:
    halted = effort.search.must_halt
    tree = Tree(source) if isinstance(source, Graph) else infeasible_subtree(source, halted)
    if tree is None:
        return None
    system = System(tree.whole.program)
    if (members := system.suspects(halted)) is None:
        return None
    halted = effort.narrowing().must_halt
    members = _earliest(tree, system, members, halted)
    # The initial state and the rows that pass an argument are not the user's constraints.
    initial = system.starts[[Kind.LOWER, Kind.UPPER], None] + np.arange(len(tree.graph.initial))
    reached = np.isin(tree.row_owner, tree.paths_to(tree.owners(*system.split(members))))
    given = np.append(initial, np.flatnonzero(tree.auxiliary & reached))
    members = np.setdiff1d(members, given)
    kinds, index = system.split(members)
    # Bounds go last, as they keep a MIP's search finite; and what is near the root is kept.
    order = np.lexsort((-index, np.isin(kinds, (Kind.LOWER, Kind.UPPER)), kinds != Kind.ROW))
    members, proved = system.narrowed(members[order], given, halted)
    return Conflict(_instances(tree, *system.split(np.sort(members))), tree.graph.initial, proved)


def _earliest(tree: Tree, system: System, members: Ints, halted: Callable[[], bool]) -> Ints:
    """A proof that ends as near to the root as any does, found by bisection on the depth."""
    everything = system.relaxed
    depths = tree.depths[tree.owners(*system.split(everything))]
    low, high = 0, int(tree.depths[tree.owners(*system.split(members))].max())
    middle = high - 1  # most proofs are the earliest already
    while low < high and not halted():
        if (proof := system.proof(everything[depths <= middle], halted)) is None:
            low = middle + 1
        else:
            members, high = proof, middle
        middle = (low + high) // 2
    return members


def _instances(tree: Tree, kinds: Ints, index: Ints) -> list[Instance]:
    owners = tree.owners(kinds, index).tolist()
    parts: dict[int, list[tuple[int, int]]] = {}
    for owner, kind, at in zip(owners, kinds.tolist(), index.tolist(), strict=True):
        parts.setdefault(owner, []).append((kind, at))
    instances: list[Instance] = []
    place = {-1: -1}
    for number in tree.paths_to(owners):
        which, copy = tree.locate(number)
        node, copies = tree.graph.nodes[which], tree.whole.copies[which]
        # A tree node's rows, and its own columns, follow each other in the one program.
        first_column = copies.columns[copy, -1] + 1 - len(node.columns) if len(node.columns) else 0
        members = [
            (Kind(kind), int(at - (copies.first_row[copy] if kind == Kind.ROW else first_column)))
            for kind, at in parts.get(number, ())
        ]
        picks = np.unravel_index(copies.outcome[copy], [len(factor) for factor in node.factors])
        caller, place[number] = place[int(tree.parent[number])], len(instances)
        link = int(copies.link[copy])
        instances.append(Instance(node, tuple(map(int, picks)), caller, link, members))
    return instances
