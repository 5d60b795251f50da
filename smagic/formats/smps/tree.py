"""The scenarios of a stoch file as a tree."""

from dataclasses import dataclass, field

from smagic.formats.mps.cards import Cards
from smagic.formats.smps.core import Cell, Core
from smagic.formats.smps.draws import period_of
from smagic.formats.smps.stoch import Scenario, Stoch
from smagic.formats.smps.time import Periods


@dataclass(eq=False)
class Branch:
    """A period of the scenarios that still agree. It bears the name of the first."""

    scenario: str
    values: dict[Cell, float]  # where it may differ from the core
    chance: float = 0.0
    children: dict["Branch", None] = field(default_factory=dict)


def read_tree(cards: Cards, core: Core, periods: Periods, stoch: Stoch) -> Branch:
    """A branch above the first period. With no scenarios, the core is the one path below it."""
    top, count = Branch("", {}), len(periods.names)
    in_core = [Branch("", {}) for _ in range(count)]
    scenarios = list(stoch.scenarios.values())
    if not scenarios:
        _follow(top, in_core, 1.0)
        return top
    cards.reading.check(cards.text.path, "size", len(scenarios) * count, "periods of scenarios")
    given = [scenario.chance for scenario in scenarios]
    chances = cards.reading.probabilities(cards.text, scenarios[0].line, given, "the scenarios")
    paths: dict[str, list[Branch]] = {}
    roots: dict[frozenset[tuple[Cell, float]], Branch] = {}
    for scenario, chance in zip(scenarios, chances.tolist(), strict=True):
        parent = paths[scenario.parent.name] if scenario.parent else in_core
        path = paths[scenario.name] = _path(cards, core, periods, scenario, parent)
        if path[0] is not parent[0] or not roots:
            # The first decision is one for all scenarios that have the same first period.
            differing = (item for item in path[0].values.items() if item[1] != core.value(item[0]))
            path[0] = roots.setdefault(frozenset(differing), path[0])
        if scenario is scenarios[0]:
            in_core[0] = path[0]
        _follow(top, path, chance)
    return top


def _path(
    cards: Cards, core: Core, periods: Periods, scenario: Scenario, parent: list[Branch]
) -> list[Branch]:
    path = parent[: scenario.branch]
    path += [Branch(scenario.name, dict(above.values)) for above in parent[scenario.branch :]]
    for cell, value in scenario.values.items():
        period = period_of(periods, cell)
        values = path[period].values
        # The first scenario to reach a period of the core may still set its numbers.
        if period >= scenario.branch or not (scenario.parent or path[period].chance):
            values[cell] = value
        elif value != (values[cell] if cell in values else core.value(cell)):
            raise cards.text.error(
                scenario.line,
                f"the scenario {scenario.name} changes {core.label(cell)} of "
                f"{periods.names[period]}, before it branches in {periods.names[scenario.branch]}",
            )
    return path


def _follow(top: Branch, path: list[Branch], chance: float) -> None:
    if not chance:
        return
    top.chance += chance
    for above, branch in zip([top, *path], path, strict=False):
        above.children[branch] = None
        branch.chance += chance
