"""The names under which results are given, and where each is found in a step."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from smagic.errors import UsageError
from smagic.graph import Floats, Graph, Ints, Members, Names, Node, spell
from smagic.graph.arrays import groups
from smagic.graph.names import family, uncoded, uncoded_label
from smagic.graph.paths import Level
from smagic.policy.replay import FullyDecided
from smagic.policy.trained import only_decisions
from smagic.wording import abridged, did_you_mean

KEYS = ("path", "stage", "instance", "probability", "weight", "feasible")
STAGE_COST, FUTURE_COST = "stage_cost", "future_cost"
RANDOM, STATE, VARIABLE, PRICE, WATER_VALUE = "random", "state", "variable", "price", "water_value"
KINDS = (RANDOM, STAGE_COST, FUTURE_COST, STATE, VARIABLE, PRICE, WATER_VALUE)
FROM_CUTS = (FUTURE_COST, PRICE, WATER_VALUE)
_RESERVED = frozenset(KEYS + KINDS)


@dataclass(eq=False)
class Quantity:
    """One column of a table of results."""

    kind: str
    label: str  # as in the model: `power[SE]`
    # For random data with strings: the members, for which the values are then positions.
    members: dict[object, int] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The column's name, such as `price.power[SE]`. A variable has a prefix only in a clash."""
        if self.kind in (STAGE_COST, FUTURE_COST):
            return self.kind
        bare = self.kind == VARIABLE and family(self.label).partition(".")[0] not in _RESERVED
        return self.label if bare else f"{self.kind}.{self.label}"

    def decoded(self, values: Floats) -> Members:
        """Turn codes back into the strings that they stand for, and NaN into None."""
        if not self.members:
            return values
        members = np.array([*self.members, None], object)
        decoded: Members = members[np.nan_to_num(values, nan=-1).astype(np.int64)]
        return decoded


def draws_of(node: Node) -> Iterator[tuple[int, str, Members]]:
    """Yield each draw with its factor's axis. A factor with no names counts from 1."""
    for axis, factor in enumerate(node.factors):
        label = "outcome" if len(node.factors) == 1 else f"outcome[{axis + 1}]"
        draws: Mapping[str, Members] = factor.draws or {label: np.arange(1.0, len(factor) + 1)}
        for label, drawn in draws.items():
            yield axis, label, drawn


def sources(node: Node) -> Iterator[tuple[str, Names, Ints]]:
    """Yield each kind of quantity that comes from rows or columns, and which those are."""
    yield STATE, node.columns, np.arange(node.parameters)
    yield VARIABLE, node.columns, node.variables
    yield PRICE, node.rows, np.flatnonzero(~node.rows.auxiliary)
    if node.successors:
        yield WATER_VALUE, node.columns, node.successors.state


@dataclass(eq=False)
class _Positions:
    """Where the quantities stand in the results of the nodes that have the same names."""

    sign: float
    parts: dict[str, tuple[Ints, Ints]]
    draws: list[tuple[int, Floats, int]]  # a factor's axis, its values, and their quantity


class Catalogue:
    """All the quantities of a graph, in order of appearance."""

    def __init__(self, graph: Graph, observed: Sequence[Mapping[str, float | str]] = ()) -> None:
        """`observed` has values by their labels, which are listed with the random data."""
        self.graph = graph
        self.quantities = [Quantity(STAGE_COST, ""), Quantity(FUTURE_COST, "")]
        self._numbers: dict[tuple[str, str], int] = {}
        self._labelled: dict[tuple[str, int, bytes], Ints] = {}
        self._textual = {
            label
            for node in graph.nodes
            for _, label, drawn in draws_of(node)
            if drawn.dtype.kind not in "fiu"
        }
        self._textual |= {k for own in observed for k, v in own.items() if isinstance(v, str)}
        self.layouts: list[_Positions] = []
        known: dict[object, int] = {}
        layout_of = []
        for node in graph.nodes:
            maps = frozenset(map(id, node.successors.maps)) if node.successors else None
            key = node.columns, node.rows, node.parameters, node.factors, maps, node.maximize
            if key not in known:
                known[key] = len(self.layouts)
                self.layouts.append(self._layout(node))
            layout_of.append(known[key])
        self.layout_of = np.array(layout_of)
        for label, value in (pair for own in observed for pair in own.items()):
            members = self.quantities[self._number(RANDOM, label)].members
            if label in self._textual:
                members.setdefault(value, len(members))

    def _number(self, kind: str, label: str) -> int:
        if (kind, label) not in self._numbers:
            self._numbers[kind, label] = len(self.quantities)
            self.quantities.append(Quantity(kind, label))
        return self._numbers[kind, label]

    def _layout(self, node: Node) -> _Positions:
        """Number the quantities of a node, and return where they stand in its results."""
        layout = _Positions(node.sign, {}, [])
        for kind, names, which in sources(node):
            key = kind, id(names), which.tobytes()
            if key not in self._labelled:
                numbers = [self._number(kind, names[index]) for index in which.tolist()]
                self._labelled[key] = np.array(numbers, np.int64)
            positions = np.arange(len(which)) if kind == WATER_VALUE else which
            layout.parts[kind] = positions, self._labelled[key]
        for axis, label, drawn in draws_of(node):
            number = self._number(RANDOM, label)
            if label in self._textual:
                members = self.quantities[number].members
                drawn = np.array([members.setdefault(m, len(members)) for m in drawn.tolist()])
            layout.draws.append((axis, drawn.astype(np.float64), number))
        return layout

    def select(self, wanted: Sequence[str] | None, has_cuts: bool) -> "Columns":
        """Choose quantities by kind, by family or one by one, with or without the kind in front."""
        chosen = {n for n, q in enumerate(self.quantities) if has_cuts or q.kind not in FROM_CUTS}
        if wanted is not None:
            aliases = self._aliases()
            found = [self._find(str(name), aliases) for name in wanted]
            for name, numbers in zip(wanted, found, strict=True):
                if numbers and chosen.isdisjoint(numbers):
                    raise only_decisions(f"it cannot give {name}")
            chosen &= {0}.union(*found)
        return Columns(self, chosen)

    def _aliases(self) -> dict[str, list[int]]:
        aliases: dict[str, list[int]] = {kind: [] for kind in KINDS}
        for number, quantity in enumerate(self.quantities):
            kind, label = quantity.kind, quantity.label
            names = [f"{kind}.{label}"] + [label] * (kind != WATER_VALUE)
            for name in {kind, *names, *map(family, names)} if label else (kind,):
                aliases.setdefault(name, []).append(number)
        return {uncoded_label(name): numbers for name, numbers in aliases.items()} | aliases

    def _find(self, name: str, aliases: dict[str, list[int]]) -> list[int]:
        for spelling in (name, name.replace(", ", ",")):
            if spelling in aliases:
                return aliases[spelling]
        raise UsageError(f"the results have no {name}; {self.advice(name)}")

    def advice(self, name: str) -> str:
        families = list(dict.fromkeys(family(quantity.name) for quantity in self.quantities))
        labels = [quantity.name for quantity in self.quantities[:5000]]
        listed = f"they have {abridged(families, 20)}"
        return did_you_mean(str(name), families[:5000] + labels, listed)


class Columns:
    """Orders the chosen quantities: those with strings first, then by kind and by family."""

    def __init__(self, catalogue: Catalogue, chosen: set[int]) -> None:
        self.catalogue, every = catalogue, catalogue.quantities
        first: dict[tuple[str, str], int] = {}

        def place(number: int) -> tuple[bool, int, int]:
            quantity = every[number]
            start = first.setdefault((quantity.kind, family(quantity.label)), number)
            return not quantity.members, KINDS.index(quantity.kind), start

        order = sorted(sorted(chosen), key=place)
        self.quantities = [every[number] for number in order]
        self.names = [quantity.name for quantity in self.quantities]
        self.textual = sum(bool(quantity.members) for quantity in self.quantities)
        self.with_duals = any(quantity.kind in FROM_CUTS for quantity in self.quantities)
        self._column = np.full(len(every), -1)
        self._column[order] = np.arange(len(order))

    def values(self, level: Level, reached: Ints, results: FullyDecided) -> Floats:
        """Return a row of the table for each row that is reached. Costs are in the root's sense."""
        catalogue, column = self.catalogue, self._column
        values = np.full((len(reached), len(self.quantities)), np.nan)
        ahead = results.value - results.cost
        ahead[np.abs(ahead) <= 1e-11 * np.abs(results.cost)] = 0.0  # rounding, as at a leaf
        for number, cost in enumerate((results.cost, ahead)):
            if column[number] >= 0:
                values[:, column[number]] = catalogue.graph.root.sign * cost[reached]
        for number, rows in groups(catalogue.layout_of[level.node[reached]]):
            layout, origins = catalogue.layouts[number], reached[rows]
            tables = {PRICE: (results.duals, layout.sign), WATER_VALUE: (results.subgradient, -1.0)}
            for kind, (positions, numbers) in layout.parts.items():
                if (kept := column[numbers] >= 0).any():
                    table, sign = tables.get(kind, (results.x, 1.0))
                    found = sign * table[origins][:, positions[kept]]
                    values[rows[:, None], column[numbers[kept]]] = found
            for axis, drawn, quantity in layout.draws:
                if column[quantity] >= 0:
                    values[rows, column[quantity]] = drawn[level.indices[origins, axis]]
        values += 0.0  # no -0
        return values

    def put_observed(self, values: Floats, observed: Sequence[Mapping[str, float | str]]) -> None:
        """Write what was observed at each row into the table."""
        for column, quantity in enumerate(self.quantities):
            for row, own in enumerate(observed) if quantity.kind == RANDOM else ():
                if (value := own.get(quantity.label)) is not None:
                    values[row, column] = quantity.members.get(value, value)


def reads_as(given: object, member: object) -> bool:
    """Say whether a value names a member. A table gives the string "007" as the number 7."""
    if isinstance(given, float) and isinstance(member, str):
        with suppress(ValueError):
            return float(member) == given
    return spell(given) == spell(member) or spell(uncoded(given)) == spell(uncoded(member))


def reads_like(given: object, member: object) -> bool:
    """Say the same without regard to letter case or spacing, as the keys of data are matched."""
    from smagic.tables.words import fold

    return reads_as(given, member) or fold(spell(given)) == fold(spell(member))


def is_called(node: Node, name: object) -> bool:
    """Say whether a name such as `MONTH(3,2)`, `MONTH(3, 2)` or `MONTH(t=3, w=2)` is the node's."""
    packed = str(name).replace(", ", ",")
    return reads_as(name, node.name) or packed in (node.name, node.identity) or node.title == name


def matching(drawn: Members, given: object) -> Ints:
    """Return the outcomes in which a draw has this value, which may be rounded to seven digits."""
    text = spell(given)
    if drawn.dtype.kind not in "fiu":
        found = np.flatnonzero([reads_as(given, member) for member in drawn.tolist()])
        if len(found):
            return found
        found = np.flatnonzero([reads_like(given, member) for member in drawn.tolist()])
        return found if len(set(drawn[found].tolist())) == 1 else found[:0]
    try:
        number = float(text)
    except ValueError:
        return np.zeros(0, np.int64)
    with np.errstate(invalid="ignore"):
        distance = np.where(drawn == number, 0.0, np.abs(drawn - number))
    exact = np.isinf(number) or (drawn == np.round(drawn)).all()
    room = 0.0 if exact else 1e-6 * abs(number) + 1e-12
    return np.flatnonzero(distance <= min(distance.min(), room))


def indices_of(node: Node, given: Mapping[str, object]) -> list[int]:
    """Return the outcome of each factor, from values by label, or raise ValueError."""
    possible = [np.arange(len(factor)) for factor in node.factors]
    for axis, label, drawn in draws_of(node):
        if label not in given:
            raise ValueError(f"{node.name} draws {label}, and no value is given for it")
        possible[axis] = possible[axis][matching(drawn[possible[axis]], given[label])]
        if not len(possible[axis]):
            members = list(dict.fromkeys(map(spell, drawn.tolist())))
            members[6:] = ["...", members[-1]] if len(members) > 8 else members[6:]
            raise ValueError(
                f"{label} = {spell(given[label])} is not an outcome of {node.name},"
                f" which has {', '.join(members)}"
            )
    return [int(indices[0]) for indices in possible]
