"""Looks up what a model has said of its names, and derives the units of prices."""

import re
from typing import NamedTuple

from smagic.graph import Description, Graph
from smagic.graph.names import family
from smagic.policy.quantities import FUTURE_COST, PRICE, RANDOM, STAGE_COST, WATER_VALUE


class Meaning(NamedTuple):
    text: str = ""
    unit: str = ""


class Caption(NamedTuple):
    """The heading of a chart or a table, and a smaller line with the model's name and the unit."""

    title: str
    remark: str = ""


class Glossary:
    """The descriptions of a graph. Results join equal names of different models, and so does it."""

    def __init__(self, graph: Graph) -> None:
        self.descriptions = graph.descriptions
        self._named: dict[tuple[str, str], list[Description]] = {}
        for own in graph.descriptions:
            self._named.setdefault((own.kind, own.name), []).append(own)
        # The root's objective holds those of all other models, which are mere parts of it.
        goals = self._named.get(("objective", ""), [])
        of_root = _agreed([own for own in goals if own.owner == graph.root.model])
        self.objective = Meaning(of_root.text, of_root.unit or _agreed(goals).unit)

    def of(self, kind: str, name: str) -> Meaning:
        return _agreed(self._named.get((kind, name), []))

    def of_quantity(self, kind: str, label: str) -> Meaning:
        """Return the meaning of a result, such as the price `power[SE]`."""
        name, money = family(label), self.objective.unit
        if kind in (STAGE_COST, FUTURE_COST):
            return Meaning("", money)
        if kind == RANDOM:
            return self.of("data", name)
        if kind == PRICE:  # the further rows of a label are `order.2`, `order.3`, ...
            text, unit = self.of("constraint", name.partition(".")[0])
        else:  # an expression that is passed on is `MONTH.before`
            text, unit = self.of("variable", name.rpartition(".")[2])
        if kind in (PRICE, WATER_VALUE):
            unit = f"{money} per {unit}" if money and unit else ""
        return Meaning(text, unit)

    def caption(self, kind: str, label: str) -> Caption:
        """Return `Stored energy: SE` over `stored[SE], in GWh`, or the label if that is all."""
        text, unit = self.of_quantity(kind, label)
        remark = [label] * bool(text) + [f"in {unit}"] * bool(unit)
        title = f"{text}: {member(label)}" if text and member(label) else text or label
        return Caption(title, ", ".join(remark))


def member(label: str) -> str:
    """Return the subscripts of a label, with room to break a line: `SE, peak` of `x[SE,peak]`."""
    return re.sub(r",(?! )", ", ", label[len(family(label)) + 1 : -1])


def _agreed(descriptions: list[Description]) -> Meaning:
    """Return the text and the unit, each unless the descriptions contradict each other in it."""
    texts = {own.text for own in descriptions} - {""}
    units = {own.unit for own in descriptions} - {""}
    return Meaning(*(said.pop() if len(said) == 1 else "" for said in (texts, units)))
