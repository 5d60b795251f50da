"""Seeded small acyclic graphs, with every feature that a solver must cope with.

Each node is built around a point that is feasible in every outcome, given the point of its
callers, and around row prices that keep its cost bounded. So a graph has an optimum, though seldom
complete recourse, until `trouble` spoils it.
"""

from dataclasses import dataclass, replace

import numpy as np

from smagic.graph import Cvar, Factor, Graph, Matrix, Names, Node, Program, Successors, Target
from smagic.graph.walk import visits

INF = np.inf


@dataclass(frozen=True)
class Switches:
    """None leaves the choice to the seed."""

    depth: int | None = None  # stages, the root's included
    shape: str | None = None  # "tree", "folded" (links may skip stages) or "lattice"
    weights: str | None = None  # "chances", "discounts" or "sums"
    factors: bool | None = None
    root_factors: bool | None = None
    targets: tuple[Target, ...] | None = None  # what factors may change
    degenerate: bool | None = None  # small whole numbers and no slack, so ties abound
    trouble: bool | None = None  # spoil a node, which may leave no optimum; one seed in six
    risk: bool = False
    integers: str | None = None  # "root" or "anywhere"; None means none
    scaled: bool = False  # badly: see `rescaled`
    tree_nodes: int = 150  # at most, unless the depth alone needs more


def random_graph(seed, **switches):
    """`random_graph(seed, scaled=True)` has `cost_scale(seed)` times the unscaled optimum."""
    rng = np.random.default_rng(seed)
    chosen = {
        "depth": int(rng.choice([1, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 7])),
        "shape": str(rng.choice(["tree", "folded", "lattice"])),
        "weights": str(rng.choice(["chances", "chances", "discounts", "sums"])),
        "factors": rng.random() < 0.7,
        "root_factors": rng.random() < 0.15,
        "targets": (Target.ROW_LOWER, Target.ROW_UPPER) if rng.random() < 0.3 else tuple(Target),
        "degenerate": rng.random() < 0.3,
        "trouble": rng.random() < 1 / 6,
    }
    options = Switches(**chosen | {k: v for k, v in switches.items() if v is not None})
    graph = Maker(rng, options).graph()
    return rescaled(graph, seed) if options.scaled else graph


def cost_scale(seed):
    return 10.0 ** np.random.default_rng([seed, 1]).integers(-2, 5)


def rescaled(graph, seed, powers=3):
    """The same problem in other units: rows and continuous columns times powers of ten."""
    rng = np.random.default_rng([seed, 2])
    money = cost_scale(seed)
    starts = np.cumsum([0] + [len(node.columns) for node in graph.nodes])
    group = np.arange(starts[-1])  # columns that a link joins must have one unit
    for index, node in enumerate(graph.nodes):
        links = (
            zip(node.successors.children, node.successors.maps, strict=True)
            if node.successors
            else ()
        )
        for child, passed in links:
            for parameter, column in enumerate(passed):
                group[group == group[starts[child] + parameter]] = group[starts[index] + column]
    units = 10.0 ** rng.integers(-powers, powers + 1, len(group))
    units[group[np.concatenate([node.program.integer for node in graph.nodes])]] = 1.0
    units = np.split(units[group], starts[1:-1])
    nodes = tuple(
        _in_units(node, unit, 10.0 ** rng.integers(-powers, powers + 1, len(node.rows)), money)
        for node, unit in zip(graph.nodes, units, strict=True)
    )
    return Graph(nodes, graph.initial / units[0][: len(graph.initial)])


def _in_units(node, unit, row_scale, money):
    def factor_of(target, i, j):
        if target in (Target.LOWER, Target.UPPER):
            return 1 / unit[j]
        return (money if i < 0 else row_scale[i]) * (1.0 if j < 0 else unit[j])

    old, matrix = node.program, node.program.matrix
    program = replace(
        old,
        cost=old.cost * unit * money,
        lower=old.lower / unit,
        upper=old.upper / unit,
        matrix=replace(matrix, value=matrix.value * row_scale[matrix.row] * unit[matrix.column]),
        row_lower=old.row_lower * row_scale,
        row_upper=old.row_upper * row_scale,
        offset=old.offset * money,
    )
    factors = tuple(
        replace(f, changes=f.changes * list(map(factor_of, f.target, f.row, f.column)))
        for f in node.factors
    )
    return replace(node, program=program, factors=factors)


class Maker:
    """Every column that is passed on is STATE at the feasible point, so any map suits any link."""

    def __init__(self, rng, options):
        self.rng, self.options = rng, options
        self.state = float(rng.integers(0, 4))

    def chance(self, probability):
        return self.rng.random() < probability

    def numbers(self, low, high, shape=None):
        if self.options.degenerate:
            return np.asarray(self.rng.integers(max(low, -2), min(high, 2) + 1, shape), float)
        return np.round(self.rng.uniform(low, high, shape), 2)

    def slack(self, shape=None):
        return self.numbers(0, 4, shape) * (self.rng.random(shape) < 0.8)

    def probabilities(self, count):
        shares = np.ones(count) if self.chance(0.3) else self.rng.integers(1, 10, count)
        return shares / shares.sum()

    def graph(self):
        for widest in (3, 3, 2, 2, 2, 1):
            graph = self.attempt(widest)
            if sum(visits(graph)) <= self.options.tree_nodes:
                break
        while sum(visits(graph)) > self.options.tree_nodes:
            random = [i for i, node in enumerate(graph.nodes) if node.factors]
            if not random:
                break
            nodes, index = list(graph.nodes), self.rng.choice(random)
            nodes[index] = replace(nodes[index], factors=())
            graph = replace(graph, nodes=tuple(nodes))
        return graph

    def skeleton(self, widest):
        """The nodes of each stage, and the children of each node."""
        rng, shape = self.rng, self.options.shape
        stages, children = [[0]], [[]]
        for _ in range(1, self.options.depth):
            above = stages[-1]
            width = rng.integers(1, widest + 1)
            if shape == "tree":
                width = min(8, rng.integers(len(above), widest * len(above) + 1))
            stage = list(range(len(children), len(children) + width))
            for child in stage:
                children.append([])
                parents = {int(rng.choice(above))}
                if shape != "tree":
                    parents |= {parent for parent in above if self.chance(0.7)}
                parents = sorted(parents)
                if shape == "folded" and widest > 1 and self.chance(0.3):
                    parents.append(int(rng.integers(stage[0])))  # skips stages, or is a second link
                for parent in parents:
                    children[parent].append(child)
            stages.append(stage)
        return stages, children

    def attempt(self, widest):
        stages, children = self.skeleton(widest)
        lattice, nodes, passable = self.options.shape == "lattice", [], []
        for depth, stage in enumerate(stages):
            for index in stage:
                if lattice and index != stage[0]:
                    node = self.sibling(nodes[stage[0]])
                else:
                    node, columns = self.node(depth, any(children[i] for i in stage))
                maximize = self.chance(0.3)
                nodes.append(replace(node, arguments={"t": depth, "k": index}, maximize=maximize))
                passable.append(columns)
        for stage in stages:
            maps = {}  # in a lattice, the links of a stage all pass the same columns
            for index in (i for i in stage if children[i]):
                successors = self.successors(nodes, children[index], passable[index], maps)
                before = nodes[index - 1].successors if index != stage[0] else None
                if lattice and before and children[index - 1] == children[index]:
                    successors = before if self.chance(0.4) else successors
                nodes[index] = replace(nodes[index], successors=successors)
                maps = maps if lattice else {}
        if self.options.trouble:
            index = self.rng.integers(len(nodes))
            nodes[index] = self.spoiled(nodes[index])
        return Graph(tuple(nodes), np.full(nodes[0].parameters, self.state))

    def successors(self, nodes, children, passable, maps):
        rng, options, passed = self.rng, self.options, []
        for child in children:
            count = nodes[child].parameters
            if count not in maps or (options.shape != "lattice" and self.chance(0.5)):
                maps[count] = rng.choice(passable, count, count > len(passable) or self.chance(0.2))
            passed.append(maps[count].astype(np.int64))
        weights = self.probabilities(len(children))
        if options.weights == "discounts":
            weights = weights * rng.choice([0.5, 0.9, 0.99])
        elif options.weights == "sums" and not options.risk:
            weights = rng.choice([0.5, 1.0, 1.0, 2.0], len(children))
        risk = Cvar()
        if options.risk and self.chance(0.8):
            risk = Cvar(float(rng.choice([0, 0.1, 0.25, 0.6])), float(rng.choice([0.3, 0.5, 1])))
        return Successors(np.array(children, np.int64), weights, tuple(passed), risk)

    def node(self, depth, calls):
        """A node with no links yet, and the columns that it may pass on."""
        rng, options = self.rng, self.options
        parameters = int(rng.choice([0, 1, 1, 2, 2, 3] if depth else [0, 0, 1, 2]))
        own = 0 if self.chance(0.06) and (parameters or not calls) else int(rng.integers(1, 6))
        height, width = 0 if self.chance(0.08) else int(rng.integers(1, 5)), parameters + own
        mine = np.arange(width) >= parameters
        passable = np.flatnonzero(rng.random(width) < np.where(mine, 0.6, 0.25))
        passable = np.union1d(passable, [width - 1]) if calls else passable[:0]
        point = np.where(mine, rng.integers(-2, 5, width), self.state)
        point[passable] = self.state
        whole = options.integers == "anywhere" or (options.integers == "root" and not depth)
        integer = mine & whole & (rng.random(width) < 0.6)
        integer[-1:] |= mine[-1:] & whole

        matrix = self.numbers(-3, 3, (height, width)) * (rng.random((height, width)) < 0.7)
        for row in matrix:
            if width and self.chance(0.15):
                row *= np.arange(width) == rng.integers(width)
        if height > 1 and options.degenerate and self.chance(0.3):
            matrix[-1] = matrix[0]
        kind = rng.choice(list("LGERF"), height, p=[0.3, 0.3, 0.2, 0.15, 0.05])
        activity, room = matrix @ point, self.slack((2, height)) * (kind != "E")
        row_lower = np.where(np.isin(kind, list("LF")), -INF, activity - room[0])
        row_upper = np.where(np.isin(kind, list("GF")), INF, activity + room[1])

        # Mostly box what is passed on, since the callees' costs may push it either way.
        boxed = integer | (np.isin(np.arange(width), passable) & (rng.random(width) < 0.93))
        lower = np.where(mine & (boxed | (rng.random(width) < 0.75)), point, -INF)
        upper = np.where(mine & (boxed | (rng.random(width) < 0.4)), point, INF)
        lower, upper = lower - self.slack(width), upper + self.slack(width)
        cost = self.prices(row_lower, row_upper) @ matrix + self.prices(lower, upper)
        cost = np.where(mine, cost, self.numbers(-2, 2, width) * self.chance(0.3))

        rows, columns = np.nonzero(matrix)
        sparse = Matrix.from_entries((height, width), rows, columns, matrix[rows, columns])
        offset = float(self.numbers(-9, 9)) * self.chance(0.4)
        program = Program(cost, lower, upper, integer, sparse, row_lower, row_upper, offset)
        names = [f"{'x' if mine[j] else 'state'}{j}" for j in range(width)]
        labels = Names.plain(names), Names.plain([f"r{i}" for i in range(height)])
        node = Node("STAGE", {}, program, parameters, *labels)
        if options.factors if depth else options.root_factors:
            node = self.randomized(node, point)
        return node, passable

    def prices(self, lower, upper):
        """Duals, of the signs that these limits allow."""
        price = self.numbers(-3, 3, len(lower))
        price = np.where(np.isinf(upper), np.abs(price), price)
        price = np.where(np.isinf(lower), -np.abs(price), price)
        return np.where(np.isinf(lower) & np.isinf(upper), 0.0, price)

    def randomized(self, node, point):
        factors, program = [], node.program
        for number in range(self.rng.integers(1, 3)):
            count, entries = int(self.rng.integers(1, 4)), {}
            for target in self.rng.choice(self.options.targets, self.rng.integers(1, 5)):
                for entry, change in self.changes(node, point, Target(target), count):
                    entries[entry] = entries.get(entry, 0.0) + change
            if entries:
                target, row, column = np.array(list(entries), np.int64).T
                changes = np.array(list(entries.values())).T
                draws = {f"draw{number}": np.arange(1.0, count + 1)}
                chances = self.probabilities(count)
                factors.append(Factor(chances, target, row, column, changes, draws))
                program = self.with_recourse(program, factors[-1])
        extra = len(program.cost) - len(node.columns)
        columns = Names.plain([*node.columns, *(f"recourse{j}" for j in range(extra))])
        return replace(node, program=program, columns=columns, factors=tuple(factors))

    def changes(self, node, point, target, count):
        """Entries and their changes. Bounds move outwards, and rows get recourse."""
        rng, program = self.rng, node.program
        height, width = program.matrix.shape
        i, j = int(rng.integers(max(height, 1))), int(rng.integers(max(width, 1)))
        change = self.numbers(-2, 2, count)
        outwards = np.where(rng.random(count) < 0.04, INF, np.abs(change))
        if target == Target.OFFSET:
            yield (target, -1, -1), change
        elif target in (Target.ROW_LOWER, Target.ROW_UPPER) and height:
            sides = program.row_lower[i], program.row_upper[i]
            together = sides[0] == sides[1] or self.chance(0.7)
            for side, value, sign in zip(_SIDES, sides, (-1, 1), strict=True):
                if np.isfinite(value) and (together or side == target):
                    yield (side, i, -1), change if together else sign * outwards
        elif not width:
            return
        elif target == Target.LOWER and np.isfinite(program.lower[j]):
            yield (target, -1, j), -(np.abs(change) if program.integer[j] else outwards)
        elif target == Target.UPPER and np.isfinite(program.upper[j]):
            yield (target, -1, j), np.abs(change) if program.integer[j] else outwards
        elif target in (Target.COST, Target.COEFFICIENT):
            if j >= node.parameters and np.isinf(program.upper[j] - program.lower[j]):
                return
            if target == Target.COST:
                yield (target, -1, j), change
            elif height:
                yield (target, i, j), change
                for side, values in zip(
                    _SIDES, (program.row_lower, program.row_upper), strict=True
                ):
                    if np.isfinite(values[i]):
                        yield (side, i, -1), change * point[j]

    def with_recourse(self, program, factor):
        """A dear column for each row whose side is random: just wide enough, or without limit."""
        for side, sign in zip(_SIDES, (1.0, -1.0), strict=True):
            for entry in np.flatnonzero(factor.target == side):
                need = np.max(sign * factor.changes[:, entry])
                if need <= 0:
                    continue
                old, (height, width) = program.matrix, program.matrix.shape
                entries = [*old.row, factor.row[entry]], [*old.column, width], [*old.value, sign]
                program = replace(
                    program,
                    cost=np.append(program.cost, 4 + self.slack()),
                    lower=np.append(program.lower, 0.0),
                    upper=np.append(program.upper, need if self.chance(0.6) else INF),
                    integer=np.append(program.integer, False),
                    matrix=Matrix.from_entries((height, width + 1), *entries),
                )
        return program

    def sibling(self, node):
        """The same matrix with wider sides and other costs, as in another Markov state."""
        program = node.program
        height, width = program.matrix.shape
        room = self.slack((2, height)) * (program.row_lower < program.row_upper)
        boxed = np.isfinite(program.upper - program.lower) & self.chance(0.5)
        program = replace(
            program,
            cost=program.cost + self.numbers(-2, 2, width) * boxed,
            upper=program.upper + self.slack(width) * self.chance(0.5),
            row_lower=program.row_lower - room[0],
            row_upper=program.row_upper + room[1],
        )
        return replace(node, program=program)

    def spoiled(self, node):
        program = node.program
        height, width = program.matrix.shape
        if self.chance(0.5):
            shift = self.rng.integers(-6, 7, height)
            sides = {"row_lower": program.row_lower + shift, "row_upper": program.row_upper + shift}
            return replace(node, program=replace(program, **sides))
        cost = program.cost + self.rng.integers(-6, 7, width)
        return replace(node, program=replace(program, cost=cost))


_SIDES = Target.ROW_LOWER, Target.ROW_UPPER
