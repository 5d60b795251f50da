"""Says what the heading of a column of observations means to a run and its model."""

from typing import Literal, NamedTuple

from smagic.expand.observing.model import ObservedModel
from smagic.expand.observing.names import Label
from smagic.graph import spell
from smagic.graph.names import family
from smagic.policy.observing.stages import RunStages
from smagic.policy.policy import AppliedPolicy
from smagic.policy.quantities import KEYS, RANDOM, STATE
from smagic.tables.words import fold, matches
from smagic.wording import abridged

STEERING = ("instance", "branch")


class Column(NamedTuple):
    """The meaning of a column.

    `data` is observed. `clock` is a data parameter that only counts the stages, such as `t`.
    `start` is a state of the root, and `steering` names the call that is taken.
    """

    role: Literal["data", "clock", "start", "steering"]
    label: Label

    @property
    def identity(self) -> object:
        """What two columns have in common if they give the same thing."""
        return self.role, self.label.name, fold(self.label.key)

    def __str__(self) -> str:
        return str(self.label)


class ColumnNames:
    """Knows the names that a table of observations may use."""

    def __init__(self, policy: AppliedPolicy, model: ObservedModel, stages: RunStages) -> None:
        self.model, self.stages, root = model, stages, policy.graph.root
        self._states = root.state_labels()
        self._arguments = {name for node in policy.graph.nodes for name in node.arguments}
        self._results = {*KEYS, *(quantity.name for quantity in policy.catalogue.quantities)}
        drawn = [q.label for q in policy.catalogue.quantities if q.kind == RANDOM]
        self._drawn = list(dict.fromkeys(drawn))

    def meaning(self, heading: str) -> Column | None:
        """Return what a column gives, or None. The table that `simulate` writes can be read too."""
        column = self._find(heading)
        if column and column.role == "data":
            self.model.names.require(column.label.name)
        return column

    def is_known(self, heading: str) -> bool:
        return self._find(heading) is not None

    def tells_parts_apart(self, heading: str) -> bool:
        """Say whether a column names an instance: by its name, or by one of its arguments."""
        column = self._find(heading)
        return bool(column and (column.role == "steering" or column.label.name in self._arguments))

    def is_result(self, heading: str) -> bool:
        """Say whether a column is one that `simulate` writes."""
        return heading in self._results

    def _find(self, heading: str) -> Column | None:
        label = Label.of(heading.removeprefix(f"{RANDOM}."))
        state = str(Label.of(heading.removeprefix(f"{STATE}.")))
        name = self.model.names.spelling(label.name)
        is_other_result = self.is_result(heading) and not heading.startswith(f"{RANDOM}.")
        if name and (name == label.name or not is_other_result) and heading not in KEYS:
            role: Literal["clock", "data"] = "clock" if name in self.stages.clocks else "data"
            if name == label.name or state not in self._states:
                return Column(role, Label(name, label.key))
        if fold(heading) in STEERING:
            return Column("steering", Label(fold(heading)))
        found = matches(state, self._states)
        if len(found) == 1 and (not is_other_result or heading.startswith(f"{STATE}.")):
            return Column("start", Label.of(self._states[found[0]]))
        return None

    def stages_by(self, heading: str) -> dict[str, int]:
        """Return the stage of each value, if the column is a parameter that fixes the stage."""
        column = self._find(heading)
        if not column or column.role != "clock" or self.stages.cyclic:
            return {}
        values = self.stages.clocks[column.label.name]
        stage_of = {spell(value): layer + 1 for layer, value in values.items()}
        return stage_of if len(stage_of) == len(values) else {}

    @property
    def only_choice(self) -> str | None:
        """The name for a series that has none: the model's only draw, if that is not an index."""
        if len(self._drawn) == 1 and not self.model.names.is_subscript(family(self._drawn[0])):
            return self._drawn[0]
        return "value" if "value" in self.model.names.own else None

    @property
    def advice(self) -> tuple[str, ...]:
        names = [name for name in self.model.names.observable if name not in self.stages.clocks]
        listed = abridged(names, 12)
        return (f"the data that can be observed are: {listed or 'none'}",)
