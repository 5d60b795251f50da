"""Tells from a graph's structure, and not from its names, what each family is there for."""

from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from smagic.graph import Bools, Graph, Ints, Names, Node, Target
from smagic.graph.arrays import distinct, groups
from smagic.graph.names import family

MOST_EXAMINED = 200  # nodes, spread over the graph
MOST_ROUNDS = 8  # the longest chain of equations that is followed
MOST_LINKS = 8  # of one node

Traits = dict[str, set[str]]  # for each family, the traits that any member has in any node


class Row(IntEnum):
    """The roles of a constraint. The price of an earlier one tells a planner more."""

    DEMAND = 0  # asks for a given amount, and holds no incoming state
    BALANCE = 1  # holds an incoming state, and is an equation or asks for a given amount
    LIMIT = 2  # is an inequality that doing nothing would meet, or a target for the last stage
    BOUND = 3  # is such an inequality on a single variable
    TRANSFER = 4  # is an equation among decisions alone
    BOOKKEEPING = 5  # copies a value, or computes one that nobody can choose


class Carried(IntEnum):
    """The roles of a column that is passed on."""

    STOCK = 0  # is decided
    GIVEN = 1  # follows from the incoming state and the data, as an autoregression does
    LAG = 2  # is an incoming state, or a copy of one


@dataclass(frozen=True)
class Roles:
    """The role of each family."""

    rows: dict[str, int]
    carried: dict[str, int]
    given: frozenset[str]  # the variables that follow from the incoming state and the data alone
    incoming: dict[str, int]  # of a parameter: that of the column that is passed for it


def roles_of(graph: Graph) -> Roles:
    """Find the role of each family of rows and states, from a spread of the graph's nodes."""
    rows, columns, carried, incoming = (defaultdict[str, set[str]](set) for _ in range(4))
    stride = -(-len(graph.nodes) // MOST_EXAMINED)
    kinds = {(node.columns, node.rows): node for node in graph.nodes}
    for node in dict.fromkeys([*graph.nodes[::stride], *list(kinds.values())[:MOST_EXAMINED]]):
        of_rows, of_columns = _traits(node)
        for trait, has in of_rows.items():
            _note(rows, trait, node.rows, np.flatnonzero(has))
        for trait, has in of_columns.items():
            _note(columns, trait, node.columns, np.flatnonzero(has))
        if not (links := node.successors):
            continue
        for trait, has in of_columns.items():
            _note(carried, trait, node.columns, links.state[has[links.state]])
            for child, passed in zip(links.children[:MOST_LINKS], links.maps, strict=False):
                _note(incoming, trait, graph.nodes[child].columns, np.flatnonzero(has[passed]))
    given = frozenset(name for name, own in columns.items() if "decided" not in own)
    return Roles(_row_roles(rows), _carried_roles(carried), given, _carried_roles(incoming))


def _note(traits: Traits, trait: str, names: Names, which: Ints) -> None:
    for name in _families(names, which):
        traits[name].add(trait)


def _families(names: Names, which: Ints) -> set[str]:
    """Return the families of some rows or columns. A block with no name may hold several."""
    found = set()
    for number, places in groups(np.searchsorted(names.starts, which, "right") - 1):
        block, positions = names.blocks[number], which[places] - names.starts[number]
        found |= {block.name} if block.name else {family(block.label(n)) for n in positions}
    return found


def _row_roles(traits: Traits) -> dict[str, int]:
    def role(own: set[str]) -> Row:
        if "decides" not in own:
            return Row.BOOKKEEPING
        if "state" in own and own & {"asks", "equation"}:
            return Row.BALANCE
        if "asks" in own:
            return Row.DEMAND
        if "inequality" in own:
            return Row.LIMIT if "shared" in own else Row.BOUND
        return Row.TRANSFER

    roles: dict[str, int] = {name: role(own) for name, own in traits.items()}
    demands = {name for name in roles if roles[name] == Row.DEMAND}
    targets = {name for name in demands if "goes on" not in traits[name]}
    return roles | dict.fromkeys(targets if targets < demands else (), Row.LIMIT)


def _carried_roles(traits: Traits) -> dict[str, int]:
    return {
        name: Carried.STOCK if "decided" in own else Carried.LAG if "lag" in own else Carried.GIVEN
        for name, own in traits.items()
    }


def _traits(node: Node) -> tuple[dict[str, Bools], dict[str, Bools]]:
    """Return for each trait which rows have it, and the same for the columns."""
    matrix, height = node.program.matrix, len(node.rows)
    row, column = _entries(node)
    equation, asks = node.program.row_lower == node.program.row_upper, _asks(node)
    incoming = np.arange(len(node.columns)) < node.parameters
    # An equation with one unknown leaves no choice of it.
    known, computes = incoming.copy(), np.zeros(height, bool)
    for _ in range(MOST_ROUNDS):
        computes = equation & (np.bincount(row[~known[column]], minlength=height) <= 1)
        known[column[computes[row]]] = True
    copies = equation & ~asks & (np.bincount(row, minlength=height) == 2)
    copies &= np.bincount(matrix.row, matrix.value, height) == 0
    # The newest entry of a pipeline copies a decision, and the rest of its family copies states.
    pairs = column[copies[row]].reshape(-1, 2)
    delayed = _families(node.columns, pairs[incoming[pairs[:, 0]], 1])
    lag = incoming.copy()
    if delayed:
        lag[[c for c in pairs.ravel() if _families(node.columns, c[None]) <= delayed]] = True
    of_rows = {
        "decides": ~(computes | copies),
        "asks": asks,
        "state": np.bincount(row[incoming[column]], minlength=height) > 0,
        "equation": equation,
        "inequality": ~equation,
        "shared": np.bincount(row, minlength=height) > 1,
        "goes on": np.full(height, bool(node.successors)),
    }
    return of_rows, {"decided": ~(known | lag), "known": known, "lag": lag}


def _entries(node: Node) -> tuple[Ints, Ints]:
    """Return the row and the column of each coefficient, random or not, row by row."""
    matrix, width = node.program.matrix, max(len(node.columns), 1)
    places = [matrix.row * width + matrix.column]
    for factor in node.factors:
        places.append((factor.row * width + factor.column)[factor.target == Target.COEFFICIENT])
    return np.divmod(distinct(np.concatenate(places)), width)


def _asks(node: Node) -> Bools:
    """Return for each row whether all variables at 0 would break it, in some outcome."""
    lower, upper = node.program.row_lower.copy(), node.program.row_upper.copy()
    for factor in node.factors:
        least, greatest = factor.extremes
        for side, target, change in (
            (lower, Target.ROW_LOWER, greatest),
            (upper, Target.ROW_UPPER, least),
        ):
            side[factor.row[factor.target == target]] += change[factor.target == target]
    return (lower > 0) | (upper < 0)
