"""What to do now: the first decisions, for each case that they may depend on."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from smagic.graph import Floats, Ints, spell
from smagic.graph.names import family
from smagic.graph.paths import FlatGraph, Level, sample_paths
from smagic.policy.policy import AppliedPolicy
from smagic.policy.quantities import VARIABLE, draws_of
from smagic.policy.record import Record
from smagic.policy.simulation.summary import quantiles
from smagic.report import words
from smagic.report.glossary import Caption, Glossary, member
from smagic.report.roles import Carried, Roles
from smagic.wording import abridged

MOST_LISTED, SAMPLED = 500, 200  # cases that are all decided, and the sample of more
MOST_COLUMNS = 5  # cases that each get a column
MOST_DECISIONS, ALWAYS_LISTED = 500, 8  # of one family


@dataclass(frozen=True, eq=False)
class FirstStage:
    """The first decisions. A *case* is what is known when they are made."""

    labels: list[str]
    values: Floats  # a row for each case; NaN where it is infeasible or lacks the variable
    probabilities: Floats
    cases: list[str]
    stage: int = 1
    is_sample: bool = False

    @classmethod
    def certain(cls, decisions: dict[str, float]) -> "FirstStage":
        return cls(list(decisions), np.array([list(decisions.values())]), np.ones(1), [""])


def first_stage(policy: AppliedPolicy, seed: int) -> FirstStage:
    """Decide in each outcome of the root, or in each of its calls if it only draws one of them."""
    root, flat = policy.graph.root, policy.flat
    if policy.same_problem and (reported := policy.trained.solution.report.first_stage):
        return FirstStage.certain(reported)
    links = root.successors
    only_draws = links and links.alternatives and root.outcomes == 1 and not len(root.variables)
    stage, first_links = (2, flat.links_of(0)) if only_draws else (1, range(1))
    outcomes = [policy.graph.nodes[flat.child[link]].outcomes for link in first_links]
    if is_sample := sum(outcomes) > MOST_LISTED:
        levels = list(islice(sample_paths(flat, SAMPLED, np.random.default_rng(seed), 2), stage))
        probabilities = np.full(SAMPLED, 1 / SAMPLED)
    else:
        levels, probabilities = _every_case(flat, np.repeat(first_links, outcomes))
    count = len(probabilities)
    *_, step = policy.rule(False, count).follow(levels, count)
    selection = policy.catalogue.select([VARIABLE], has_cuts=False)
    table = selection.values(step.level, step.reached, step.decided)
    columns = [n for n, own in enumerate(selection.quantities) if own.kind == VARIABLE]
    values = np.full((count, len(columns)), np.nan)
    values[step.reached] = table[:, columns]
    known = ~np.isnan(values).all(axis=0)
    labels = [selection.quantities[n].label for n in np.array(columns, int)[known].tolist()]
    cases = [_case(flat, levels[-1], row, len(first_links) > 1) for row in range(count)]
    return FirstStage(labels, values[:, known], probabilities, cases, stage, is_sample)


def _every_case(flat: FlatGraph, links: Ints) -> tuple[list[Level], Floats]:
    """Return a path for each outcome after some links, each of which is listed once for each."""
    paths, indices = np.arange(len(links)), np.zeros((len(links), flat.width), np.int64)
    zeros, ones, probabilities = 0 * paths, np.ones(len(links)), flat.probability[links]
    for link in set(links.tolist()):
        node = flat.graph.nodes[flat.child[link]]
        indices[links == link] = node.indices(np.arange(node.outcomes), flat.width)
        probabilities[links == link] *= node.probabilities()
    above = [flat.level(paths, paths, zeros, 0 * indices, ones)] if links[0] else []
    return [*above, flat.level(paths, paths, links, indices, ones)], probabilities


def _case(flat: FlatGraph, level: Level, row: int, with_name: bool) -> str:
    node = flat.graph.nodes[level.node[row]]
    drawn = [(label, values[level.indices[row, axis]]) for axis, label, values in draws_of(node)]
    said = [f"{k} = {words.figure(v) if isinstance(v, float) else spell(v)}" for k, v in drawn]
    return abridged([node.name] * with_name + said, 4)


def decision_section(first: FirstStage, glossary: Glossary, roles: Roles) -> Record:
    """Return a table for each family, those that are decided first and lags last.

    A large one lists only what is not always 0.
    """

    def rank(table: Record) -> tuple[bool, bool, bool]:
        is_lag = roles.carried.get(table.name) == Carried.LAG
        return is_lag, table.name in roles.given, len(table.rows) > ALWAYS_LISTED

    values, chances = first.values, first.probabilities
    infeasible = np.isnan(values).all(axis=1)
    cases, headings = [], []
    if not first.labels or np.allclose(values, values[0], 1e-9, 1e-9):
        shape, values = "certain" if len(values) == 1 else "same", values[:1]
    elif len(values) <= MOST_COLUMNS:
        shape, headings = "cases", list("ABCDE"[: len(values)])
        cases = list(zip(headings, first.cases, map(words.share, chances), strict=True))
    else:
        shape, headings = "range", ["least", "median", "greatest"]
        median = quantiles(values, chances)[2]
        values = np.array([np.nanmin(values, axis=0), median, np.nanmax(values, axis=0)])
    families: dict[str, list[int]] = {}
    for column, label in enumerate(first.labels):
        families.setdefault(family(label) if label.endswith("]") else "", []).append(column)
    tables, used = [], set(np.nonzero(np.abs(first.values) >= 1e-9)[1].tolist())
    for name, members in families.items():
        listed = [n for n in members if n in used]
        if len(members) <= ALWAYS_LISTED and (listed or not name):
            listed = members
        rows = [
            (
                _row_caption(first.labels[n], name, glossary),
                ["none" if np.isnan(x) else words.figure(x, 5) for x in values[:, n].tolist()],
            )
            for n in listed[:MOST_DECISIONS]
        ]
        caption = glossary.caption(VARIABLE, name) if name else Caption("Single decisions")
        zeros, more = len(members) - len(listed), len(listed) - len(rows)
        tables.append(Record(name=name, caption=caption, rows=rows, zeros=zeros, more=more))
    count = len(first.values)
    return Record(
        tables=sorted(tables, key=rank),
        shape=shape,
        headings=headings,
        cases=cases,
        among=f"a sample of {count:,} cases" if first.is_sample else f"all {count:,} cases",
        infeasible=words.share(chances[infeasible].sum()) if infeasible.any() else None,
        stage=first.stage,
    )


def _row_caption(label: str, name: str, glossary: Glossary) -> Caption:
    return Caption(member(label)) if name else glossary.caption(VARIABLE, label)
