"""The scenarios of a stoch file as a tree."""

from dataclasses import dataclass, field

from smagic.formats.mps.cards import Cards
from smagic.formats.smps.core import Cell, Core
from smagic.formats.smps.stoch import Scenario, Stoch
from smagic.formats.smps.time import Periods

# A comment in the files that we write, where nodes with equal numbers may have different futures.
INTENDED = "Scenarios are told apart where they branch, even if their numbers are equal"
_Changes = frozenset[tuple[Cell, float]]  # where a branch differs from the core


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
    roots: dict[_Changes, Branch] = {}
    for scenario, chance in zip(scenarios, chances.tolist(), strict=True):
        parent = paths[scenario.parent.name] if scenario.parent else in_core
        path = paths[scenario.name] = _path(cards, core, periods, scenario, parent)
        if path[0] is not parent[0] or not roots:
            # The first decision is one for all scenarios that have the same first period.
            path[0] = roots.setdefault(_changes(core, path[0]), path[0])
        if scenario is scenarios[0]:
            in_core[0] = path[0]
        _follow(top, path, chance)
    if INTENDED not in cards.text.content[:400]:
        _warn_of_foresight(cards, core, periods, stoch, top)
    return top


def _warn_of_foresight(
    cards: Cards, core: Core, periods: Periods, stoch: Stoch, top: Branch
) -> None:
    """Warn where scenarios part in the first period, or in one whose numbers they still share."""
    level = [top]
    for period, name in enumerate(periods.names[:-1]):
        for parent in (branch for branch in level if len(branch.children) > 1):
            seen: dict[_Changes, Branch] = {}
            for child in parent.children:
                other = seen.setdefault(_changes(core, child) if period else frozenset(), child)
                if other is not child:
                    scenario = stoch.scenarios[child.scenario or other.scenario]
                    how = "with the same numbers there as another" if period else "the first period"
                    message = (
                        f"the scenario {scenario.name} branches in {name}, {how}, "
                        f"so the decisions of {name} know which of them will follow"
                    )
                    cards.warn(scenario.line, "foresight", message)
                    return
        level = [child for parent in level for child in parent.children]


def _changes(core: Core, branch: Branch) -> _Changes:
    return frozenset(item for item in branch.values.items() if item[1] != core.value(item[0]))


def _path(
    cards: Cards, core: Core, periods: Periods, scenario: Scenario, parent: list[Branch]
) -> list[Branch]:
    path = parent[: scenario.branch]
    path += [Branch(scenario.name, dict(above.values)) for above in parent[scenario.branch :]]
    for cell, value in scenario.values.items():
        period = periods.of(cell)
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
