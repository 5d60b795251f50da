"""Finds where each state can lie, by bound propagation.

A cut need be valid only there, so a narrower domain gives a higher Lagrangian cut. A state that is
an expression, or a parameter handed on, has no bounds of its own. It gets them from the rows that
define it, and from the stages above.
"""

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.cost_to_go import CostToGo, Subproblem
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.graph import Bools, Floats, Ints
from smagic.graph.walk import parents_first
from smagic.lp.highs.lagrangian import INTEGER_TOLERANCE, StateDomain
from smagic.lp.subproblem import SubproblemLp

LARGEST_BOUND = 1e9  # a larger one does more harm to the tolerances than good to a cut


def domains(graph: PolicyGraph) -> dict[CostToGo, StateDomain]:
    """Return the domain of each cost-to-go. The root may be given any state."""
    subproblems = _callers_first(root := graph.subproblem_of(0))
    free = np.full(root.lp.parameters, np.inf)
    given = {root: StateDomain(-free, free, np.zeros(len(free), bool))}
    found: dict[CostToGo, StateDomain] = {}
    waiting, turn = {root}, 0
    while waiting:
        turn += 1
        for subproblem in filter(waiting.__contains__, subproblems):
            waiting.remove(subproblem)
            if not (after := subproblem.cost_to_go):
                continue
            domain = _outgoing(subproblem.lp, given[subproblem])
            found[after] = domain = domain | found.get(after, domain)
            for link in np.unique(after.bunch_of, return_index=True)[1]:
                child, new = after.subproblems[link], domain[after.passed[link]]
                if (old := given.get(child)) is None:
                    given[child] = new
                elif new <= old:
                    continue
                else:
                    given[child] = old | new if turn <= tuning.DOMAIN_TURNS else _widened(old, new)
                waiting.add(child)
    return found


def _callers_first(root: Subproblem) -> list[Subproblem]:
    """List the subproblems with callers before their children, as far as cycles allow."""
    found, number, below = [root], {root: 0}, []
    for subproblem in found:
        called = dict.fromkeys(subproblem.cost_to_go.subproblems if subproblem.cost_to_go else ())
        found += [child for child in called if child not in number]
        below.append([number.setdefault(child, len(number)) for child in called])
    return [found[i] for i in parents_first(below) or range(len(found))]


def _widened(old: StateDomain, new: StateDomain) -> StateDomain:
    """Drop each bound that has moved outwards, so that the propagation ends."""
    low = np.where(new.low < old.low, -np.inf, old.low)
    high = np.where(new.high > old.high, np.inf, old.high)
    return StateDomain(low, high, old.integer & new.integer)


def _outgoing(lp: SubproblemLp, given: StateDomain) -> StateDomain:
    """Return the outgoing state's domain in any outcome. It ignores random coefficients' rows."""
    at, k = lp.layout, lp.parameters
    _, lower, _, least = at.split(lp.least)
    _, _, upper, most = at.split(lp.most)
    used = ~np.isin(lp.row, lp.row[least != most]) & (least != 0)
    row, column, value = lp.row[used], lp.column[used], least[used]
    rhs = lower[at.columns :][row], upper[at.columns :][row]
    width = lp.node_columns
    low, high, integer = lower[:width].copy(), upper[:width].copy(), lp.integer[:width].copy()
    low[:k], high[:k], integer[:k] = given.low, given.high, given.integer
    for _ in range(tuning.DOMAIN_ROUNDS):
        integer[column[_made_integer(row, value, rhs, integer[column])]] = True
        terms = np.sort([value * low[column], value * high[column]], axis=0)
        ends = np.array([rhs[0] + _others(row, -terms[1]), rhs[1] - _others(row, terms[0])]) / value
        narrow = low.copy(), high.copy()
        np.maximum.at(narrow[0], column, np.where(value > 0, *ends))
        np.minimum.at(narrow[1], column, np.where(value > 0, *ends[::-1]))
        narrow[0][integer] = np.ceil(narrow[0][integer] - 10 * INTEGER_TOLERANCE)
        narrow[1][integer] = np.floor(narrow[1][integer] + 10 * INTEGER_TOLERANCE)
        if (narrow[0] <= narrow[1]).all():  # or else the LPs will find the stage infeasible
            low, high = narrow
    low[low < -LARGEST_BOUND], high[high > LARGEST_BOUND] = -np.inf, np.inf
    return StateDomain(low, high, integer)[lp.state]


def _others(row: Ints, terms: Floats) -> Floats:
    """Return for each term a lower bound on the sum of the others in its row. No term is +inf."""
    infinite = terms < -LARGEST_BOUND  # subtracting so large a term again would lose the small ones
    terms = np.where(infinite, 0.0, terms)
    rest = np.bincount(row, terms)[row] - terms
    return np.where(np.bincount(row, infinite)[row] > infinite, -np.inf, rest)


def _made_integer(row: Ints, value: Floats, rhs: tuple[Floats, Floats], integer: Bools) -> Bools:
    """Find the entries that have a coefficient of 1 in an equation in which all else is integer."""
    loose = ~integer | (value != np.round(value))
    equation = (rhs[0] == rhs[1]) & (rhs[0] == np.round(rhs[0]))
    found: Bools = equation & loose & (np.abs(value) == 1) & (np.bincount(row, loose)[row] == 1)
    return found
