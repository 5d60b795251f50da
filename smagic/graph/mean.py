"""The mean-value problem: every uncertain number replaced by its expectation."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smagic.graph.arrays import Floats, Ints, Matrix
from smagic.graph.model import Graph, Node, Successors
from smagic.graph.program import Program, changed
from smagic.graph.walk import children_of, parents_first


@dataclass(frozen=True, eq=False)
class MeanValue:
    """Original node i has the same rows and columns as graph.nodes[stands_for[i]]."""

    graph: Graph
    stands_for: Ints


def mean_value(graph: Graph) -> MeanValue:
    """Replaces factors by their means, and merges the alternatives of each stage into one node.

    The parts of a plain sum all happen, so they stay apart. RISK has nothing left to weigh. Raises
    ValueError, with the reason, where alternatives differ in more than their numbers.
    """
    stage = _stages(graph)
    acyclic = (order := parents_first(children_of(graph))) is not None
    reach = _reach_on_cycles(graph) if order is None else _reach(graph, order, stage)
    nodes = []
    for members in np.split(np.argsort(stage, kind="stable"), np.cumsum(np.bincount(stage))[:-1]):
        group = [graph.nodes[index] for index in members]
        nodes.append(_merged(group, reach[members] / reach[members].sum(), stage))
    mean = Graph(_named_apart(nodes), graph.initial)
    if acyclic and parents_first(children_of(mean)) is None:
        raise ValueError("the alternatives skip stages, so no stage has a mean")
    return MeanValue(mean, stage)


def _stages(graph: Graph) -> Ints:
    """The finest partition in which the alternatives after one part all lie in one part."""
    leader = list(range(len(graph.nodes)))
    after: dict[int, int] = {}  # for a part's leader, one of the alternatives that follow it
    pairs = []
    for index, node in enumerate(graph.nodes):
        if node.successors and node.successors.alternatives:
            after[index], *others = node.successors.children.tolist()
            pairs += [(after[index], other) for other in others]

    def find(index: int) -> int:
        while leader[index] != index:
            leader[index] = leader[leader[index]]
            index = leader[index]
        return index

    while pairs:
        kept, merged = sorted(map(find, pairs.pop()))
        if kept != merged:
            leader[merged] = kept
            if merged in after:
                pairs.append((after.setdefault(kept, after[merged]), after[merged]))
    stage: Ints = np.unique(list(map(find, range(len(leader)))), return_inverse=True)[1]
    return stage


def _reach(graph: Graph, order: list[int], stage: Ints) -> Floats:
    """The total weight of the paths to each node, relative to the most in its stage."""
    logs = np.full(len(order), -np.inf)  # a long discounted horizon would underflow
    logs[0] = 0.0
    for index in order:
        if successors := graph.nodes[index].successors:
            np.logaddexp.at(logs, successors.children, logs[index] + np.log(successors.weights))
    most = np.full(len(order), -np.inf)
    np.maximum.at(most, stage, logs)
    reach: Floats = np.exp(logs - most[stage])
    return reach


def _reach_on_cycles(graph: Graph) -> Floats:
    """The discounted number of visits to each node."""
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import spsolve

    count = len(graph.nodes)
    links = {index: node.successors for index, node in enumerate(graph.nodes) if node.successors}
    weights = np.concatenate([successors.weights for successors in links.values()])
    children = np.concatenate([successors.children for successors in links.values()])
    parents = np.repeat(list(links), [len(successors) for successors in links.values()])
    step = csc_array((weights, (children, parents)), shape=(count, count))
    reach = spsolve(eye_array(count, format="csc") - step, np.eye(1, count)[0])
    return np.maximum(np.asarray(reach, np.float64), np.finfo(float).tiny)


def _merged(group: Sequence[Node], p: Floats, stage: Ints) -> Node:
    first = group[0]
    for other in group[1:]:
        if difference := _difference(first, other):
            raise ValueError(f"{first.title} and {other.title} have different {difference}")
    programs = [
        changed(n.program, n.factors, [_mean(f.probabilities, f.changes) for f in n.factors])
        for n in group
    ]
    arguments = {
        name: value if all(node.arguments.get(name) == value for node in group) else "mean"
        for name, value in first.arguments.items()
    }
    program, successors = _mean_program(programs, p), _mean_successors(group, p, stage)
    return replace(first, arguments=arguments, program=program, factors=(), successors=successors)


def _difference(one: Node, other: Node) -> str | None:
    if one.maximize != other.maximize:
        return "senses"
    if one.parameters != other.parameters:
        return "parameters"
    same_names = one.columns is other.columns or list(one.columns) == list(other.columns)
    if not same_names or not np.array_equal(one.program.integer, other.program.integer):
        return "variables"
    # A row's label may hold the instance's arguments, so only the families are compared.
    families = [[(b.name, len(b)) for b in node.rows.blocks if len(b)] for node in (one, other)]
    return "constraints" if families[0] != families[1] else None


def _mean(p: Floats, rows: Sequence[Floats] | Floats) -> Floats:
    """What all rows agree on is kept exactly. A limit that any of them lacks is lacking."""
    table = np.asarray(rows)
    mean: Floats = (np.maximum(p, np.finfo(float).tiny)[:, None] * table).sum(axis=0)
    agreed = (table == table[0]).all(axis=0)
    mean[agreed] = table[0, agreed]
    return mean


def _mean_program(programs: Sequence[Program], p: Floats) -> Program:
    first = programs[0]
    vectors = {
        name: _mean(p, [getattr(program, name) for program in programs])
        for name in ("cost", "lower", "upper", "row_lower", "row_upper")
    }
    matrices = [program.matrix for program in programs]
    height, width = first.matrix.shape
    keys = [matrix.row * width + matrix.column for matrix in matrices]
    pattern = np.unique(np.concatenate(keys))
    table = np.zeros((len(programs), len(pattern)))
    for values, key, matrix in zip(table, keys, matrices, strict=True):
        values[np.searchsorted(pattern, key)] = matrix.value
    matrix = Matrix.from_entries((height, width), *np.divmod(pattern, width), _mean(p, table))
    offset = float(p @ [program.offset for program in programs])
    return Program(**vectors, integer=first.integer, matrix=matrix, offset=offset)


def _mean_successors(group: Sequence[Node], p: Floats, stage: Ints) -> Successors | None:
    """A node that calls nobody counts with weight 0."""
    mean = None
    for node, share in zip(group, p, strict=True):
        if not (successors := node.successors):
            continue
        links = Successors(stage[successors.children], share * successors.weights, successors.maps)
        if successors.alternatives:
            if not all(np.array_equal(successors.maps[0], passed) for passed in successors.maps):
                raise ValueError(f"{node.title} passes different variables to its alternatives")
            links = Successors(links.children[:1], links.weights.sum(keepdims=True), links.maps[:1])
        if mean and not (
            np.array_equal(mean.children, links.children)
            and all(map(np.array_equal, mean.maps, links.maps))
        ):
            raise ValueError(f"{node.title} and its alternatives make different calls")
        mean = replace(links, weights=mean.weights + links.weights) if mean else links
    return mean


def _named_apart(nodes: Sequence[Node]) -> tuple[Node, ...]:
    uses = Counter(node.name for node in nodes)
    return tuple(
        replace(node, arguments={**node.arguments, "mean stage": f"#{index + 1}"})
        if uses[node.name] > 1
        else node
        for index, node in enumerate(nodes)
    )
