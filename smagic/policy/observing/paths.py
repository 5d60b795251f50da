"""Makes the paths of a backtest from a table of observations."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from smagic.errors import InputError, UsageError
from smagic.expand.observing.model import ObservedModel
from smagic.graph import Floats, spell
from smagic.policy.named import is_count
from smagic.policy.observing.columns import Column, ColumnNames
from smagic.policy.observing.posing import Poser
from smagic.policy.observing.reading import read_records
from smagic.policy.observing.records import Records
from smagic.policy.observing.route import ObservedStep, Router, observation_of
from smagic.policy.observing.stages import RunStages
from smagic.policy.observing.times import Timing
from smagic.policy.observing.windows import Window, begin_later, windows_of
from smagic.policy.policy import AppliedPolicy
from smagic.scenarios.inputs import tables_of
from smagic.scenarios.periods import CYCLES, PERIODS
from smagic.scenarios.source import TableOptions
from smagic.tables.words import quote
from smagic.wording import abridged, counted


@dataclass(frozen=True)
class Observations:
    """What was observed, and how to make paths of it."""

    tables: Any
    roll: int | None = None
    period: str | None = None
    cycle: str | None = None
    reading: TableOptions = field(default_factory=TableOptions)

    def __post_init__(self) -> None:
        if self.roll is not None and not is_count(self.roll):
            raise UsageError(f"roll must be a whole number of at least 1, not {self.roll!r}")
        for name, choices in ("period", PERIODS), ("cycle", CYCLES):
            if getattr(self, name) not in (None, *choices):
                raise UsageError(f"{name} must be one of {', '.join(choices)}")


class ObservedPaths:
    """The steps and the initial state of each path that observations give."""

    def __init__(self, policy: AppliedPolicy, observed: Observations, stages: int | None) -> None:
        self.policy, self.observed = policy, observed
        self._poser, self._stages = Poser(policy), RunStages(policy.flat)
        self.notes: list[str] = []
        self._poser.evaluating(lambda: self._find(stages))

    def _find(self, stages: int | None) -> None:
        policy, observed, roll = self.policy, self.observed, self.observed.roll
        horizon = self._stages.horizon or stages
        if roll and roll > (self._stages.horizon or roll):
            raise UsageError(f"--roll {roll} is longer than the model's {horizon} stages")
        could_be_months = horizon and not roll and (horizon <= 12 or horizon % 12 == 0)
        months = horizon if could_be_months else None
        timing = Timing(observed.period, observed.cycle, months, rolls=bool(roll))
        names = ColumnNames(policy, self._poser.model, self._stages)
        tables = tables_of(observed.tables, policy.trained.limits, observed.reading)
        records = read_records(tables, names, timing)
        if roll or not records.staged:
            _drop_clocks(records)
        if not records.staged:
            self._keep_seasons(records)
        self.windows, notes = windows_of(records, horizon, roll)
        # Then a later value of one path is an earlier value of another.
        every = [record for window in self.windows for record in window.records]
        self.overlap = len(set(every)) < len(every)
        router = Router(policy, self._poser, self._stages, roll)
        self.steps = [router.steps(window) for window in self.windows]
        self.starts = list(map(self._start, self.windows))
        self.notes = [*dict.fromkeys(records.notes), *notes, *router.notes]
        data = [column for column in records.columns if column.role == "data"]
        self.notes += [*self._unused_columns(data), *self._own_values_used(data)]
        self.notes += self._starts_used([own for own in records.columns if own.role == "start"])

    def _keep_seasons(self, records: Records) -> None:
        """Let paths begin later in the year, if the solve started later than the model does."""
        source, root, clocks = self.policy.model, self.policy.graph.root, self._stages.clocks
        assert source
        # With one stage, nothing shows which parameter tells the time.
        counts = [name for name in root.arguments if name in clocks or self._stages.horizon == 1]
        if not (given := {name: source.start[name] for name in counts if name in source.start}):
            return
        written = ObservedModel(replace(source, start={}), self.policy.trained.limits)
        stage, cycle = written.first_stage_with(root.model, given), records.cycle
        if stage is None:
            records.notes.append(
                f"the run starts at {root.name}, which the model as written does not reach; each"
                f" path begins with its {cycle} all the same, so check that the seasons fit"
            )
        elif stage > 1:
            begin_later(records, stage - 1)
            records.notes.append(
                f"the run starts at {root.name}, which is stage {stage} of the model as written,"
                f" so it belongs {counted(stage - 1, 'stage')} after the start of a {cycle}"
            )

    @property
    def every_step(self) -> Iterator[ObservedStep]:
        return (step for levels in self.steps for level in levels for step in level)

    def _start(self, window: Window) -> Floats:
        """Return a path's initial state: the policy's, but for what its first row gives."""
        policy, record = self.policy, window.records[0]
        state, labels = policy.graph.initial.copy(), list(policy.graph.root.columns)
        for column, value in record.cells.items():
            if column.role == "start" and str(column) not in policy.started:
                if isinstance(value, str) or not abs(value) < 1e20:
                    message = f"the state {column} must be a finite number, not {spell(value)}"
                    raise InputError.at(record.file, message, record.line)
                state[labels.index(str(column))] = value
        return state

    def _unused_columns(self, columns: list[Column]) -> Iterator[str]:
        """Name the columns that no instance has. One whose subscripts fit no entry is refused."""
        model, stages = self._poser.model, dict.fromkeys(step.stage for step in self.every_step)
        used = {label for stage in stages for label in stage.observed.used}
        filled = {column: step.record for step in self.every_step for column in step.record.cells}
        instances = dict.fromkeys(self._poser.instance(stage.origin) for stage in stages)
        for column in (own for own in columns if own in filled and own.label not in used):
            name = column.label.name
            labels = list(dict.fromkeys(e for one in instances for e in model.entries(one, name)))
            if not labels:
                yield f"no instance on these paths has {column}"
            elif str(column) not in labels:
                advice = f"{name} has {abridged(labels, 8)}"
                message = f"{column} is no single entry of the model's data"
                raise InputError.at(filled[column].file, message, notes=(advice,))

    def _own_values_used(self, columns: list[Column]) -> Iterator[str]:
        """Count the empty cells for which the model has a value, and name unknown strings."""
        labels, missing, strangers = [column.label for column in columns], 0, set()
        for step in self.every_step:
            stage, given = step.stage, observation_of(step.record)
            own = self._poser.model.own_values(self._poser.instance(stage.origin), labels)
            missing += any(len(own[label].outcomes) == 1 for label in own.keys() - given.keys())
            for label in own.keys() & stage.observed.used.keys():
                value = stage.values[stage.observed.used[label]]
                if isinstance(value, str) and value not in own[label].outcomes:
                    strangers.add(f"{label} = {quote(value)}")
        if missing:
            count = counted(missing, "stage")
            yield f"a value is missing at {count}, where the model's own was used"
        if strangers:
            listed = abridged(sorted(strangers), 6)
            yield f"these names are not among the model's own values: {listed}"

    def _starts_used(self, columns: list[Column]) -> Iterator[str]:
        """Say which states the table gives."""
        if given := [column for column in columns if str(column) not in self.policy.started]:
            names = ", ".join(dict.fromkeys(column.label.name for column in given))
            yield f"each path takes its initial {names} from its first row"
            firsts = [window.records[0].cells for window in self.windows]
            if lacking := sum(not cells.keys() >= set(given) for cells in firsts):
                count = counted(lacking, "path")
                yield f"that is missing on {count}, where the model's own initial state was used"


def _drop_clocks(records: Records) -> None:
    """Forget a column such as `t`, where a stage's number depends on where its path begins."""
    for column in (column for column in records.columns if column.role == "clock"):
        records.notes.append(f"the column {column} is not used: the stage fixes that parameter")
    for record in (record for stretch in records.stretches for record in stretch):
        record.cells = {c: value for c, value in record.cells.items() if c.role != "clock"}
