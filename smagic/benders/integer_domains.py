"""Where each future's state can lie. The narrower that is, the higher a Lagrangian cut can be.

A state that is an expression, or a parameter handed on, has no bounds of its own, and gets them
from the rows that define it and from the stages above.
"""

import numpy as np

from smagic.benders.stage import CostToGo, Stage
from smagic.graph import Bools, Floats, Ints
from smagic.graph.walk import parents_first
from smagic.lp.highs.lagrangian import INTEGER_TOLERANCE, StateDomain
from smagic.lp.subproblem import SubproblemLp

ROUNDS = 2
PATIENCE = 3  # sweeps of a cycle, after which a side that still moves is given up
FAR = 1e9  # a side beyond this does more harm to the tolerances than good to a cut


def stages_from(root: Stage) -> list[Stage]:
    """Callers first, as far as cycles allow."""
    stages, number, below = [root], {root: 0}, []
    for stage in stages:
        called = dict.fromkeys(stage.future.stages if stage.future else ())
        stages += [child for child in called if child not in number]
        below.append([number.setdefault(child, len(number)) for child in called])
    return [stages[i] for i in parents_first(below) or range(len(stages))]


def own_domain(future: CostToGo) -> StateDomain:
    """From the callers alone, whatever states they are given."""
    first, *others = (_passed_on(s.form, _anywhere(s.form.parameters)) for s in future.callers)
    for other in others:
        first |= other
    return first


def domains(stages: list[Stage]) -> dict[CostToGo, StateDomain]:
    """Of all futures. The root is the first stage, and may be given any state."""
    given = {stages[0]: _anywhere(stages[0].form.parameters)}
    found: dict[CostToGo, StateDomain] = {}
    waiting, sweep = {stages[0]}, 0
    while waiting:
        sweep += 1
        for stage in stages:
            if stage not in waiting:
                continue
            waiting.remove(stage)
            if not (future := stage.future):
                continue
            domain = _passed_on(stage.form, given[stage])
            found[future] = domain = domain | found.get(future, domain)
            for link in np.unique(future.link_kinds, return_index=True)[1]:
                child, new = future.stages[link], domain[future.passed[link]]
                if (old := given.get(child)) is None:
                    given[child] = new
                elif new <= old:
                    continue
                else:
                    given[child] = old | new if sweep <= PATIENCE else _given_up(old, new)
                waiting.add(child)
    return found


def _anywhere(size: int) -> StateDomain:
    return StateDomain(np.full(size, -np.inf), np.full(size, np.inf), np.zeros(size, bool))


def _given_up(old: StateDomain, new: StateDomain) -> StateDomain:
    low = np.where(new.low < old.low, -np.inf, old.low)
    return StateDomain(
        low, np.where(new.high > old.high, np.inf, old.high), old.integer & new.integer
    )


def _passed_on(form: SubproblemLp, given: StateDomain) -> StateDomain:
    """The outgoing state, in any outcome. Rows with random coefficients are not used."""
    at, k = form.layout, form.parameters
    _, lower, _, least = at.split(form.least)
    _, _, upper, most = at.split(form.most)
    used = ~np.isin(form.row, form.row[least != most]) & (least != 0)
    row, column, value = form.row[used], form.column[used], least[used]
    sides = lower[at.columns :][row], upper[at.columns :][row]
    low, high, integer = lower[: form.own].copy(), upper[: form.own].copy(), form.integer.copy()
    integer = integer[: form.own]
    low[:k], high[:k], integer[:k] = given.low, given.high, given.integer
    for _ in range(ROUNDS):
        integer[column[_whole(row, value, sides, integer[column])]] = True
        terms = np.sort([value * low[column], value * high[column]], axis=0)
        floor, ceiling = sides[0] + _others(row, -terms[1]), sides[1] - _others(row, terms[0])
        narrow, ends = (low.copy(), high.copy()), np.array([floor, ceiling]) / value
        np.maximum.at(narrow[0], column, np.where(value > 0, *ends))
        np.minimum.at(narrow[1], column, np.where(value > 0, *ends[::-1]))
        narrow[0][integer] = np.ceil(narrow[0][integer] - 10 * INTEGER_TOLERANCE)
        narrow[1][integer] = np.floor(narrow[1][integer] + 10 * INTEGER_TOLERANCE)
        if (narrow[0] <= narrow[1]).all():  # or else the LPs will find the stage infeasible
            low, high = narrow
    low, high = np.where(low < -FAR, -np.inf, low), np.where(high > FAR, np.inf, high)
    return StateDomain(low, high, integer)[form.state]


def _others(row: Ints, terms: Floats) -> Floats:
    """For each term, a bound below the sum of the others in its row. No term is +inf."""
    endless = terms < -FAR  # subtracting so large a term again would lose the small ones
    terms = np.where(endless, 0.0, terms)
    rest = np.bincount(row, terms)[row] - terms
    return np.where(np.bincount(row, endless)[row] > endless, -np.inf, rest)


def _whole(row: Ints, value: Floats, sides: tuple[Floats, Floats], integer: Bools) -> Bools:
    """The entries that an equation makes whole: all else in it is, and their coefficient is 1."""
    loose = ~integer | (value != np.round(value))
    equation = (sides[0] == sides[1]) & (sides[0] == np.round(sides[0]))
    whole: Bools = equation & loose & (np.abs(value) == 1) & (np.bincount(row, loose)[row] == 1)
    return whole
