"""Chooses the quantities to chart by stage, and makes their sections of the page."""

from collections.abc import Iterable

import numpy as np

from smagic.graph.arrays import groups
from smagic.graph.names import family
from smagic.policy.quantities import (
    FUTURE_COST,
    PRICE,
    RANDOM,
    STAGE_COST,
    STATE,
    VARIABLE,
    WATER_VALUE,
    Quantity,
)
from smagic.policy.record import Record
from smagic.policy.simulation.simulator import Simulation
from smagic.policy.simulation.summary import QUANTILES, Summary, quantiles
from smagic.report import words
from smagic.report.calendar import Calendar
from smagic.report.glossary import Caption, Glossary
from smagic.report.roles import Carried, Row, roles_of

MOST_SELECTED = 60  # charts of one kind
MOST_FAMILIES, MOST_CANDIDATES = 4, 500  # of one kind, and members of one family
WHOLE, LARGEST = 12, 6  # a family of up to 12 is charted whole, and a larger one in 6 charts
ROOM = 20  # charts of one kind, beyond which no further family is added
SECTIONS = {
    STATE: ("States", "What each stage takes over from the one before."),
    VARIABLE: ("Decisions", "What the policy does at each stage."),
    PRICE: (
        "Prices",
        "How much the objective rises if a constraint's right side rises by one unit, in the"
        " money of that stage.",
    ),
    WATER_VALUE: (
        "Worth of what is carried forward",
        "The water values: what one more unit, left at the end of a stage, saves or earns later,"
        " in the money of that stage.",
    ),
    RANDOM: ("Random data", "What was drawn."),
    STAGE_COST: ("Stage by stage", "What each stage itself adds, before discounting."),
    FUTURE_COST: ("Still to come", "What the policy expects of all the stages that follow."),
}
Chart = tuple[Caption, Record]  # the figures are those of `Summary.by_stage`


def default_selection(simulation: Simulation) -> list[str]:
    """Return the names of the quantities that may be charted if the user names none."""
    chosen = _default_families(simulation)
    return [
        f"{kind}.{own.label}"
        for kind, names in chosen.items()
        for name, members in _by_family(simulation.catalogue.quantities, kind).items()
        if name in names
        for own in members[:MOST_CANDIDATES]
    ]


def _default_families(simulation: Simulation) -> dict[str, list[str]]:
    """Return for each kind the families that mean most, in that order."""
    roles, every = simulation.graph.derived(roles_of), simulation.catalogue.quantities

    def first(kind: str, role: dict[str, int], last: int) -> list[str]:
        names = [name for name in _by_family(every, kind) if role.get(name, last + 1) <= last]
        return sorted(names, key=role.__getitem__)[:MOST_FAMILIES]

    # A state goes by the variable that is passed on, unless it is an expression and has no name.
    carried = first(WATER_VALUE, roles.carried, Carried.GIVEN)
    chosen = {VARIABLE: carried}
    if not _by_family(every, VARIABLE).keys() >= set(carried):
        chosen = {STATE: first(STATE, roles.incoming, Carried.GIVEN)}
    if simulation.policy.cuts is not None:
        prices = first(PRICE, roles.rows, Row.TRANSFER)
        chosen[PRICE] = prices or first(PRICE, roles.rows, Row.BOOKKEEPING)
        chosen[WATER_VALUE] = first(WATER_VALUE, roles.carried, Carried.STOCK) or carried
    chosen[RANDOM] = list(dict.fromkeys(map(family, simulation.observed_names)))
    return chosen


def _by_family(quantities: Iterable[Quantity], kind: str) -> dict[str, list[Quantity]]:
    families: dict[str, list[Quantity]] = {}
    for own in quantities:
        if own.kind == kind:
            families.setdefault(family(own.label), []).append(own)
    return families


def fan_sections(
    summary: Summary, is_selected: bool, glossary: Glossary, calendar: Calendar, noun: str
) -> list[Record]:
    """Return a section for each kind of quantity that has something to show."""
    from smagic.report.charts import fan

    simulation, sections = summary.simulation, []
    charted = [own for own in simulation.selection.quantities if own.name in summary.by_stage]
    for kind, (title, text) in SECTIONS.items():
        if kind == RANDOM and simulation.mode == "observed":
            title, text = "Observations", "What was observed."
        if kind == VARIABLE and not is_selected:
            title, text = "States", "What each stage hands on to the next."
        families = _by_family(charted, kind)
        if kind in (STAGE_COST, FUTURE_COST):
            caption = Caption(f"{noun.capitalize()} by stage", glossary.caption(kind, "").remark)
            rows, remarks = [[(caption, summary.by_stage[kind])] for _ in families], list[str]()
        elif is_selected:
            rows, remarks = _selected(families, summary, glossary)
        else:
            rows, remarks = _defaults(kind, families, summary, glossary)
        fixed = [
            (caption, calendar.name(int(own.stage[0])), words.figure(own.q50[0], 5))
            for row in rows
            for caption, own in row
            if _is_fixed(own)
        ]
        drawn = [[(c, fan(own, calendar)) for c, own in row if not _is_fixed(own)] for row in rows]
        if kind == VARIABLE and not (any(drawn) or is_selected):
            continue  # they are the first-stage decisions over again
        if rows:
            text = " ".join([text, *remarks])
            sections.append(Record(title=title, text=text, charts=_joined(drawn), fixed=fixed))
    return sections


def _is_fixed(figures: Record) -> bool:
    return len(figures.stage) == 1 and bool(figures.q05[0] == figures.q95[0])


def _joined(rows: list[list[tuple[Caption, str]]]) -> list[list[tuple[Caption, str]]]:
    """Give each family rows of its own, but let small families that follow each other share."""
    joined: list[list[tuple[Caption, str]]] = []
    was_small = False
    for row in filter(None, rows):
        if was_small and len(row) < 3:
            joined[-1] += row
        else:
            joined.append(list(row))
        was_small = len(row) < 3
    return joined


def _charts(members: Iterable[Quantity], summary: Summary, glossary: Glossary) -> list[Chart]:
    return [(glossary.caption(own.kind, own.label), summary.by_stage[own.name]) for own in members]


def _selected(
    families: dict[str, list[Quantity]], summary: Summary, glossary: Glossary
) -> tuple[list[list[Chart]], list[str]]:
    """Return a row of charts for each family that the user named, and what was left out."""
    rows, room = [], MOST_SELECTED
    for members in families.values():
        rows.append(_charts(members[: max(room, 0)], summary, glossary))
        room -= len(members)
    return rows, [f"There is no room for {-room:,} more."] * (room < 0)


def _defaults(
    kind: str, families: dict[str, list[Quantity]], summary: Summary, glossary: Glossary
) -> tuple[list[list[Chart]], list[str]]:
    """Return a row of charts for each default family that fits, and what was left out."""

    def size(own: Quantity) -> float:
        figures = summary.by_stage[own.name]
        return float(np.nanmean(np.abs([figures.mean, figures.q05, figures.q95])))

    every = _by_family(summary.simulation.catalogue.quantities, kind)
    rows, remarks, shown = list[list[Chart]](), [], set()
    for name in _default_families(summary.simulation).get(kind, ()):
        members, count = families.get(name, []), len(every.get(name, ()))
        if not members or (rows and max(map(size, members)) <= 1e-9):
            continue
        has_sum = kind in (VARIABLE, STATE) and WHOLE < count <= MOST_CANDIDATES
        row = [_sum_of(name, members, summary, glossary)] if has_sum else []
        if count > WHOLE:
            largest = sorted(members, key=size, reverse=True)[: LARGEST - has_sum]
            kept = [own for own in largest if size(own) > 1e-9] or largest[:1]
            members = [own for own in members if own in kept]
        row += _charts(members, summary, glossary)
        if sum(map(len, rows)) + len(row) <= ROOM:
            rows.append(row)
            shown.add(name)
            among = f"the first {MOST_CANDIDATES} of " * (count > MOST_CANDIDATES)
            part = f"Of {among}the {count:,} members of {name}, the charts show the"
            remarks += [f"{part} {len(members)} largest."] * (count > WHOLE)
    if kind in (PRICE, WATER_VALUE) and (left := [name for name in every if name not in shown]):
        remarks.append(f"Not charted: {words.some(left)}.")
    return rows, remarks


def _sum_of(name: str, members: list[Quantity], summary: Summary, glossary: Glossary) -> Chart:
    """Return the chart of the sum of a family's members, which is taken on each path."""
    names, blocks = summary.simulation.selection.names, summary.kept.blocks
    columns = [names.index(own.name) for own in members]
    values = np.concatenate([block.values[:, columns] for block in blocks])
    known = ~np.isnan(values).all(axis=1)
    sums = np.nansum(values[known], axis=1, keepdims=True)
    weights = np.concatenate([block.probability[block.path] for block in blocks])[known]
    stages = dict(groups(np.concatenate([block.stage for block in blocks])[known]))
    table = np.hstack([quantiles(sums[rows], weights[rows]) for rows in stages.values()])
    means = [np.average(sums[rows, 0], weights=weights[rows]) for rows in stages.values()]
    figures = Record(zip(QUANTILES, table, strict=True), stage=np.array(list(stages)))
    title, remark = glossary.caption(members[0].kind, name)
    caption = Caption(f"{title}: the sum of all {len(members):,}", remark)
    return caption, Record(figures, mean=np.array(means))
