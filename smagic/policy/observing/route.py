"""Finds the instances through which observations lead. No decision bears on that."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from smagic.errors import InputError, UsageError
from smagic.expand.instances.instance import Instance
from smagic.expand.observing.model import Observation, WrittenCall
from smagic.expand.observing.names import Label
from smagic.expand.observing.states import StateMap
from smagic.graph import Floats, spell
from smagic.graph.model import PROBABILITY_TOLERANCE, Argument
from smagic.policy.observing.columns import Column
from smagic.policy.observing.nearest import argument_distances, distances, least
from smagic.policy.observing.posing import PosedStage, Poser
from smagic.policy.observing.records import Record
from smagic.policy.observing.stages import RunStages, arguments_of
from smagic.policy.observing.windows import Window
from smagic.policy.policy import AppliedPolicy
from smagic.policy.quantities import is_called, reads_like
from smagic.wording import abridged, counted

_INSTANCE, _BRANCH = (Column("steering", Label(name)) for name in ("instance", "branch"))


@dataclass(frozen=True, eq=False)
class ObservedStep:
    """One instance on a path, and how the path comes to it."""

    stage: PosedStage
    record: Record
    weight: float = 1.0
    parent: "ObservedStep | None" = None
    call: WrittenCall | None = None  # that the parent makes, or would make
    state_map: StateMap | None = None  # from the parent's decisions to the incoming state
    visit: int | None = None  # in the tree of proved decisions, while the path is on that tree


class Router:
    """Leads paths through a run's instances, and counts where it had to make do."""

    def __init__(
        self, policy: AppliedPolicy, poser: Poser, stages: RunStages, roll: int | None
    ) -> None:
        self.policy, self.poser, self.stages, self.roll = policy, poser, stages, roll
        self.nodes, self.model = policy.graph.nodes, poser.model
        self._node_of = {name: index for index, name in enumerate(poser.names)}
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def steps(self, window: Window) -> list[list[ObservedStep]]:
        """Return the steps of a path, stage by stage. A plain sum gives a stage several."""
        levels: list[list[ObservedStep]] = []
        for number, record in enumerate(window.records):
            try:
                if not levels:
                    level = [self._root(record)]
                elif self.roll and number % self.roll == 0:
                    level = [self._restart(levels[-1], record)]
                else:
                    level = [step for parent in levels[-1] for step in self._after(parent, record)]
            except InputError as error:
                raise _placed(error, window, number) from None
            if not level:
                self._count("ended", f"after stage {number}")
                return levels
            levels.append(level)
        return levels if self.roll else self._finished(levels)

    def _finished(self, levels: list[list[ObservedStep]]) -> list[list[ObservedStep]]:
        """Let a path go on past its last record for as long as nothing is uncertain."""
        nothing = Record(None, "", "")
        while going := [step for step in levels[-1] if self.nodes[step.stage.origin].successors]:
            if self.stages.cyclic or not all(map(self._is_certain, going)):
                self._count("short", f"after stage {len(levels)}")
                break
            levels.append([step for parent in going for step in self._after(parent, nothing)])
        return levels

    def _is_certain(self, step: ObservedStep) -> bool:
        """Say whether the next stage has no choice of call, no draw, and nothing to observe."""
        successors = self.nodes[step.stage.origin].successors
        assert successors
        children = successors.children.tolist()
        labels = [column.label for column in step.record.cells if column.role == "data"]
        return not (successors.alternatives and len(children) > 1) and not any(
            self.nodes[child].factors or self.model.own_values(self.poser.instance(child), labels)
            for child in children
        )

    def _root(self, record: Record, reached: Instance | None = None) -> ObservedStep:
        """Enter the root. After a restart, it stands for the instance that was `reached`."""
        arguments = reached.arguments.items() if reached else ()
        stage = self._pose(0, record, {n: v for n, v in arguments if n not in self.stages.clocks})
        return ObservedStep(stage, record, visit=self._visit(stage, 0))

    def _restart(self, level: list[ObservedStep], record: Record) -> ObservedStep:
        """Start again at the root, from the state that the last stage passes on."""
        parent, root = level[0], self.nodes[0]
        calls = self.model.calls(parent.stage.observed.instance)
        if len(level) > 1 or _are_parts(calls):
            raise UsageError("--roll needs one path, and here a plain sum of calls splits it")
        weight, reached = parent.weight * sum(call.weight for call in calls), None
        if calls and self.nodes[parent.stage.origin].successors:
            call = self._choice(parent, self._possible(parent, calls), record, restarts=True)
            reached = call.callee
        elif parent.call and parent.parent and _same_model(parent, parent.parent):
            # The last stage calls nothing. It would pass on what the stage before it does.
            call, weight = parent.call, parent.weight**2 / parent.parent.weight
        elif not root.parameters:
            return replace(self._root(record), weight=parent.weight)
        else:
            name = self.nodes[parent.stage.origin].name
            raise UsageError(f"{name} passes on no state from which to start again; roll sooner")
        if self.model.states(call.callee) != self.model.states(self.model.root):
            raise UsageError(
                f"--roll starts {root.name} from the state of {self.model.name_of(call.callee)},"
                " and the two do not have the same `parameter vars`"
            )
        if not reached and arguments_of(root).keys() - self.stages.clocks.keys():
            self._count("restarted", root.name)
        state_map = self.model.state_map(parent.stage.observed, call, call.callee)
        step = self._root(record, reached)
        return replace(step, weight=weight, parent=parent, call=call, state_map=state_map)

    def _after(self, parent: ObservedStep, record: Record) -> Iterator[ObservedStep]:
        """Yield the step that follows another, or one for each part of a plain sum."""
        calls = self.model.calls(parent.stage.observed.instance)
        if not (calls and self.nodes[parent.stage.origin].successors):
            return
        if _are_parts(calls):
            for call in filter(lambda call: call.weight, calls):
                own = self._row_for(parent, [call], record)
                yield self._step(parent, call, [call], own, call.weight)
        else:
            possible = self._possible(parent, calls)
            record = self._row_for(parent, possible, record) if record.others else record
            discount = sum(call.weight for call in calls)
            call = self._choice(parent, possible, record)
            yield self._step(parent, call, possible, record, discount)

    def _row_for(self, parent: ObservedStep, calls: list[WrittenCall], record: Record) -> Record:
        """Return the row of a stage that speaks of one of some calls, or else an empty one."""
        for row in record, *record.others:
            given = {str(label): value for label, value in observation_of(row).items()}
            for call in self._steered(parent, calls, row):
                arguments = call.callee.arguments.items()
                if all(reads_like(given.get(name, own), own) for name, own in arguments):
                    return row
        return Record(record.key, record.time, record.path, file=record.file, line=record.line)

    def _possible(self, parent: ObservedStep, calls: list[WrittenCall]) -> list[WrittenCall]:
        """Return the calls that are made, and those of weight 0 that belong to the next stage."""

        def belongs(call: WrittenCall) -> bool:
            others = self.stages.after(parent.stage.origin, call.site.model.name)
            node = self._node_of.get(self.model.name_of(call.callee))
            layers = self.stages.layer
            return bool(others) and (node is None or layers[node] == layers[others[0]])

        return [call for call in calls if call.weight or belongs(call)]

    def _choice(
        self, parent: ObservedStep, calls: list[WrittenCall], record: Record, restarts: bool = False
    ) -> WrittenCall:
        """Return the call whose own values are nearest to this stage's, or else the likeliest."""
        if not restarts:  # the row then speaks of the root
            calls = self._steered(parent, calls, record) or self._refuse_row(calls)
        if len(calls) == 1:
            return calls[0]
        measures = self._distances([call.callee for call in calls], observation_of(record))
        nearest = [calls[place] for place in least(*measures)]
        chosen = max(nearest, key=lambda call: call.weight)
        if not restarts and sum(call.weight > 0 for call in nearest) > 1:
            self._count("undecided", self.model.name_of(chosen.callee))
        return chosen

    def _distances(self, instances: Sequence[Instance], observation: Observation) -> list[Floats]:
        """Return how far each instance is in the arguments that are given, and in all data."""
        own = [self.model.own_values(instance, observation) for instance in instances]
        parameters = {p.name for instance in instances for p in instance.template.data}
        given = {label: value for label, value in observation.items() if label.name in parameters}
        return [distances(own, given), distances(own, observation)]

    def _steered(
        self, parent: ObservedStep, calls: list[WrittenCall], record: Record
    ) -> list[WrittenCall]:
        """Return the calls that fit the columns `instance` and `branch`."""
        fitting = calls
        if _BRANCH in record.cells:
            number = record.cells[_BRANCH]
            fitting = [
                c for c in calls if (n := self._link(parent, c)) is not None and n + 1 == number
            ]
        if _INSTANCE in record.cells:
            name = record.cells[_INSTANCE]
            nodes = {call: self._node(parent, call) for call in fitting}
            fitting = [
                c for c, n in nodes.items() if n is not None and is_called(self.nodes[n], name)
            ]
        return fitting

    def _refuse_row(self, calls: list[WrittenCall]) -> NoReturn:
        names = [self.model.name_of(call.callee) for call in calls if call.weight]
        listed = abridged(names, 8)
        raise InputError.at(None, "this row fits no call", notes=(f"the calls are {listed}",))

    def _link(self, parent: ObservedStep, call: WrittenCall) -> int | None:
        """Return which of the parent's links a call is, if it is one."""
        successors = self.nodes[parent.stage.origin].successors
        name = self.model.name_of(call.callee)
        children = successors.children.tolist() if successors else []
        links = [link for link, child in enumerate(children) if self.poser.names[child] == name]
        if len(links) <= 1:
            return links[0] if links else None
        calls = self.model.calls(parent.stage.observed.instance)
        alike = [other for other in calls if other.callee is call.callee and other.weight]
        return links[alike.index(call)] if call in alike and len(alike) == len(links) else None

    def _node(self, parent: ObservedStep, call: WrittenCall) -> int | None:
        """Return the run's node for a call, if it has one."""
        successors, link = self.nodes[parent.stage.origin].successors, self._link(parent, call)
        if successors and link is not None:
            return int(successors.children[link])
        return self._node_of.get(self.model.name_of(call.callee))

    def _step(
        self,
        parent: ObservedStep,
        call: WrittenCall,
        rivals: list[WrittenCall],
        record: Record,
        discount: float,
    ) -> ObservedStep:
        """Make a call, to the nearest instance of the run if that lacks the callee."""
        node = self._node(parent, call)
        if node is None:
            node = self._stand_in(parent, call, rivals, observation_of(record))
        stage, first_visit = self._pose(node, record, call.callee.arguments), None
        link, proved = self._link(parent, call), self.policy.proved
        if proved and parent.visit is not None and link is not None:
            first_visit = int(proved.below[parent.stage.origin][parent.visit, link])
        state_map = self.model.state_map(parent.stage.observed, call, self.poser.instance(node))
        weight, visit = parent.weight * discount, self._visit(stage, first_visit)
        return ObservedStep(stage, record, weight, parent, call, state_map, visit)

    def _stand_in(
        self,
        parent: ObservedStep,
        call: WrittenCall,
        rivals: list[WrittenCall],
        observation: Observation,
    ) -> int:
        """Return the run's instance that is nearest to one that it lacks.

        First come the arguments on which all the calls agree, since the past has fixed those. Then
        come the instance's own values, and then its other arguments.
        """
        nodes = self.stages.after(parent.stage.origin, call.site.model.name)
        if not nodes:
            name = self.model.name_of(call.callee)
            raise InputError.at(None, f"the run has no instance like {name} at this stage")
        wanted = call.callee.arguments
        others = [rival.callee.arguments for rival in rivals]
        fixed = {n: v for n, v in wanted.items() if all(own.get(n, v) == v for own in others)}
        arguments = [arguments_of(self.nodes[node]) for node in nodes]
        near = least(argument_distances(arguments, fixed))
        measures = self._distances([self.poser.instance(nodes[k]) for k in near], observation)
        return nodes[near[least(*measures, argument_distances(arguments, wanted)[near])[0]]]

    def _pose(self, node: int, record: Record, called: Mapping[str, Argument]) -> PosedStage:
        """Pose a stage, and count it if it lacks the arguments that are called for or observed."""
        trained = self.nodes[node]
        for column, value in record.cells.items():
            time = trained.arguments.get(column.label.name, value)
            if column.role == "clock" and not reads_like(value, time):
                message = (
                    f"this row has {column} = {spell(value)}, and the stage is {trained.title}"
                )
                raise InputError.at(None, message)
        stage, own = self.poser.pose(node, observation_of(record)), arguments_of(trained)
        wanted = {name: stage.values.get(name, called.get(name, own[name])) for name in own}
        if wanted != own:
            self._count("lacking", f"{trained.name} for {replace(trained, arguments=wanted).name}")
        return stage

    def _visit(self, stage: PosedStage, first: int | None) -> int | None:
        """Return the visit of a stage's outcome, given that of its node's first outcome."""
        if first is None or stage.outcome is None or not self.policy.proved:
            return None
        indices = np.array([stage.outcome], np.int64)
        return first + int(self.nodes[stage.origin].outcome_numbers(indices)[0])

    def _count(self, what: str, example: str) -> None:
        self._counts[what] += 1
        self._examples.setdefault(what, example)

    @property
    def notes(self) -> list[str]:
        """What a reader must know of the paths so far."""
        wording = {
            "lacking": (
                "stage",
                "the run lacks the instance that the observations lead to at {}, and the nearest"
                " that it has was taken: first {}",
            ),
            "undecided": (
                "stage",
                "the observations do not tell the calls apart at {}, and the likeliest was taken:"
                " first {}",
            ),
            "short": (
                "path",
                "the table ends before the model does on {}, first {}; a total covers only the"
                " stages of its path",
            ),
            "restarted": (
                "restart",
                "at {}, the future is valued as in {}, even if the observation is nearer to an"
                " instance with other arguments",
            ),
            "ended": ("path", "the model ends before the table does on {}, first {}"),
        }
        return [
            text.format(counted(self._counts[what], noun), self._examples[what])
            for what, (noun, text) in wording.items()
            if self._counts[what]
        ]


def observation_of(record: Record) -> Observation:
    return {column.label: value for column, value in record.cells.items() if column.role == "data"}


def _are_parts(calls: list[WrittenCall]) -> bool:
    """Say whether calls are a plain sum, whose parts all happen."""
    return sum(call.weight for call in calls) > 1 + PROBABILITY_TOLERANCE


def _same_model(one: ObservedStep, other: ObservedStep) -> bool:
    return one.stage.node.model == other.stage.node.model


def where(label: float | str, stage: int, record: Record) -> str:
    """Name a stage of a path, for a message."""
    time = f" ({record.time})" if record.time else ""
    return f"stage {stage:,} of the path {spell(label)}{time}"


def _placed(error: InputError, window: Window, number: int) -> InputError:
    """Add to an error the row of the table, and what was observed there."""
    record, fault = window.records[number], error.diagnostics[0]
    notes = [f"at {where(window.label, number + 1, record)}"]
    if fault.location is None:
        file = record.file or next((other.file for other in window.records if other.file), None)
        return InputError.at(file, fault.message, record.line, (*notes, *fault.notes))
    if record.line:
        notes.append(f"{record.file}:{record.line} gives {described(observation_of(record))}")
    return InputError(replace(fault, notes=(*fault.notes, *notes)))


def described(observation: Observation) -> str:
    shown = [f"{label} = {spell(value)}" for label, value in observation.items()]
    return abridged(shown, 6) or "no value"
