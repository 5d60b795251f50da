"""A model that is compiled one instance at a time, as observations arrive."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from smagic.errors import InputError
from smagic.expand import overrides
from smagic.expand.build.columns import ColumnLayout, layout_of
from smagic.expand.build.links import Auxiliaries, CallLinks, state_maps
from smagic.expand.build.nodes import build_node
from smagic.expand.build.parts import RowFamily
from smagic.expand.checks.convexity import check_convex, check_observed_arguments
from smagic.expand.context import Context, with_codes_known
from smagic.expand.evaluate.declarations import declare
from smagic.expand.evaluate.scope import Scope
from smagic.expand.instances.calls import CallSite, Weighted, sites
from smagic.expand.instances.instance import Call, Instance
from smagic.expand.instances.search import InstanceSearch
from smagic.expand.observing.names import Label, Observable, ObservableNames, text_of
from smagic.expand.observing.scope import ObservedScope, entries_of, own_outcomes
from smagic.expand.observing.states import StateMap, state_map_of
from smagic.expand.root import replace_arguments
from smagic.expand.values.bindings import NO_ROWS, UNIT
from smagic.expand.values.linear import SLOT_BITS, full
from smagic.graph import Argument, Ints, Node, spell
from smagic.language import tree
from smagic.language.checker import Checked, check
from smagic.limits import Limits
from smagic.sources import ModelSource

Observation = Mapping[Label, float | str]


class OwnValues(NamedTuple):
    """Holds what a model itself gives one entry of data in an instance."""

    outcomes: list[float | str]
    numbers: list[float]  # those of the outcomes that are not strings
    continuous: bool  # whether they are the points of a grid on a continuous distribution


@dataclass(frozen=True, eq=False)
class WrittenCall:
    """One call that an objective's text has. Its weight is 0 if the model does not make it."""

    site: CallSite
    row: int
    callee: Instance
    weight: float


@dataclass(frozen=True, eq=False)
class ObservedInstance:
    """An instance with observed values in place of its own."""

    instance: Instance  # with the observed scope
    node: Node  # without successors; it has factors only if it needs a draw that is not observed
    layout: ColumnLayout
    moved: dict[int, int]  # for each column that the original passes on, the column here
    used: dict[Label, str]  # each label that names an entry here, as the model spells it


class ObservedModel:
    """Evaluates the instances of a model on demand. One thread at a time may use it."""

    def __init__(self, source: ModelSource, limits: Limits, *, spelled: bool = True) -> None:
        """`spelled` says whether names have codes such as 01 as they are written, or as numbers."""
        checked = check(source.path, limits, source.read, observing=True)
        replace_arguments(checked.root, source.start)
        self.names = ObservableNames(checked.modules, checked.models)
        with_codes_known(
            lambda: Context(source.path.parent, None, limits, source.read),
            lambda ctx: self._start(ctx, source, checked, spelled),
        )

    def _start(self, ctx: Context, source: ModelSource, checked: Checked, spelled: bool) -> None:
        """Evaluate the modules and the first call."""
        self._ctx = ctx
        ctx.spellings.roots = (*checked.modules, *checked.models, checked.root) if spelled else ()
        ctx.overrides = overrides.restored(source.definitions, checked.modules)
        scope, call = Scope(ctx, {}), checked.root
        for module in checked.modules:
            declare(scope, module.declarations)
        assert call.model
        self._search = InstanceSearch(ctx)
        start = CallSite(call, call.model, call.arguments, Weighted(UNIT, 1.0))
        (self.root,) = self._search.callees(scope, start, None)
        self._names: dict[Instance, str] = {}
        self._by_name = {self.name_of(self.root): self.root}

    def name_of(self, instance: Instance) -> str:
        """Return the name that an instance's node has."""
        if instance not in self._names:
            model, arguments = instance.template.model.name, instance.arguments
            values = ",".join(map(spell, arguments.values()))
            self._names[instance] = f"{model}({values})" if arguments else model
        return self._names[instance]

    def instance(self, name: str) -> Instance | None:
        """Return the instance of this name, if the root reaches one."""
        while name not in self._by_name and (found := next(self._reached, None)):
            self._by_name[self.name_of(found)] = found
        return self._by_name.get(name)

    def first_stage_with(self, model: str, arguments: Mapping[str, Argument]) -> int | None:
        """Return the first stage at which an instance of a model has these arguments, if any."""
        for instance in self._search_all():
            if instance.template.model.name == model and all(
                instance.arguments[name] == value for name, value in arguments.items()
            ):
                return instance.depth
        return None

    @cached_property
    def _reached(self) -> Iterator[Instance]:
        """All instances, which are found breadth first and only as far as they are asked for."""
        return self._search_all()

    def _search_all(self) -> Iterator[Instance]:
        queue, seen = [self.root], {self.root}
        for instance in queue:
            yield instance
            for call in self._search.follow(instance).made:
                queue += [child for child in dict.fromkeys(call.children) if child not in seen]
                seen.update(call.children)

    def observed(self, original: Instance, observation: Observation) -> ObservedInstance:
        """Build an instance's LP with the observed values. It passes on the original's states."""
        ctx, template = self._ctx, original.template
        # The limits are for one compilation, and here each instance is one.
        ctx.nonzeros = ctx.terms = ctx.entries = self._search.links = 0
        scope = ObservedScope(ctx, {p: original.scope.values[p] for p in template.data})
        used = self._observe(scope, template.model, observation)
        instance = replace(original, scope=scope, objective=None, calls=None)
        self._search.follow(instance)
        aux, columns = self._passed(original, instance)
        try:
            node, layout, families = _unlinked(instance, aux)
            check_convex(instance, node, layout, families)
            if layout.maxima and layout.aux:
                own_aux = ctx.once(("passed", original), self._own_maps, original)[1]
                own, own_layout, _ = ctx.once(("unlinked", original), _unlinked, original, own_aux)
                check_observed_arguments(ctx, node, layout, own, own_layout)
        except InputError as failure:
            raise replace(instance, caller=None).with_call_chain(failure) from None
        placed = layout.place(np.array(list(columns.values()), np.int64)).tolist()
        node = replace(node, arguments=original.arguments)
        return ObservedInstance(
            instance, node, layout, dict(zip(columns, placed, strict=True)), used
        )

    def _observables(
        self, model: tree.Unit, labels: Iterable[Label]
    ) -> dict[Observable, list[Label]]:
        """Group the labels by the data that they name in a model, and leave out the others."""
        found: dict[Observable, list[Label]] = {}
        for label in labels:
            key = "observable", model, label.name
            if observable := self._ctx.once(key, self.names.find, model, label.name):
                found.setdefault(observable, []).append(label)
        return found

    def _observe(
        self, scope: ObservedScope, model: tree.Unit, observation: Observation
    ) -> dict[Label, str]:
        """Give all of a model's names their values, and return the labels that were used."""
        observables, used = self._observables(model, observation), {}

        def observe(observable: Observable) -> None:
            entries, codes = entries_of(scope, observable), {}
            for label in observables[observable]:
                if (place := entries.place(label.key)) is not None:
                    codes[place] = self._ctx.strings.code(observation[label])
                    used[label] = str(Label(label.name, entries.keys[place]))
            if codes:
                scope.observe(observable, codes)

        own = {observable.declaration: observable for observable in observables}
        for observable in observables:
            if observable.picking or observable.declaration.parameter:
                observe(own.pop(observable.declaration))
        for declaration in model.declarations:  # in order, since a domain may read earlier data
            if declaration in own:
                observe(own[declaration])
            declare(scope, [declaration])
        return used

    def _passed(self, original: Instance, instance: Instance) -> tuple[Auxiliaries, dict[int, int]]:
        """Find the column that takes the place of each that the original passes on.

        Each keeps a column of its own, also where observed values make two expressions equal, so
        that the original's cuts apply as they are.
        """
        calls, slot = self._search.follow(original).made, len(original.template.variables)
        before, before_aux, layout = self._ctx.once(("passed", original), self._own_maps, original)
        now_aux, aux = Auxiliaries(slot), Auxiliaries(slot)
        now = [columns for call in calls for columns in state_maps(instance.scope, call, now_aux)]
        distinct = {id(own): (own, other) for own, other in zip(before, now, strict=True)}
        counterpart: dict[int, int] = {}
        for own, other in distinct.values():
            counterpart |= zip(own.tolist(), other.tolist(), strict=False)
        columns, first_auxiliary = {}, slot << SLOT_BITS
        # The original's auxiliary columns come first, and so keep their places.
        for old in sorted(counterpart, key=lambda column: (column < first_auxiliary, column)):
            new = counterpart[old]
            if old >= first_auxiliary:
                origin = before_aux.origins[old - first_auxiliary]
                new = aux.add(now_aux.expression(new), *origin)
            elif new != old:
                model = original.template.model
                new = aux.add(now_aux.expression(new), f"{model.name}.state", model.span)
            columns[int(layout.place(np.array([old]))[0])] = new
        return aux.shared(instance), columns

    def _own_maps(self, original: Instance) -> tuple[list[Ints], Auxiliaries, ColumnLayout]:
        """Return the columns that each call of an instance passes, with the model's own values."""
        scope, template = original.scope, original.template
        declare(scope, template.varying)
        aux, calls = Auxiliaries(len(template.variables)), self._search.follow(original).made
        maps = [columns for call in calls for columns in state_maps(scope, call, aux)]
        return maps, aux, layout_of(scope, template, aux if aux.origins else None)

    def calls(self, instance: Instance) -> list[WrittenCall]:
        """Return the calls that an instance makes, and those to which it gives the weight 0."""
        made = self._search.follow(instance)
        return self._ctx.once(("written", made), self._written_calls, instance, made.made)

    def _written_calls(self, instance: Instance, calls: list[Call]) -> list[WrittenCall]:
        assert instance.objective
        scope, start = instance.scope, Weighted(UNIT, 1.0, keeps_zeros=True)
        with suppress(InputError):  # the arguments of a call that is not made may be undefined
            terms = instance.objective.calls.terms if calls else []
            written = [s for sign, term in terms for s in sites(scope, term, start.signed(sign))]
            calls = [Call(site, self._search.callees(scope, site, instance)) for site in written]
        found: list[WrittenCall] = []
        for site, callees in calls:
            weights = np.abs(full(site.rows.weight, len(callees))).tolist()
            found += map(WrittenCall, [site] * len(callees), count(), callees, weights)
            self._by_name |= {self.name_of(callee): callee for callee in callees}
        # Variables that only a call of weight 0 passes on may be left free by the constraints.
        usual = {_passes(call.site) for call in found if call.weight} - {None}
        return [call for call in found if call.weight or _passes(call.site) in usual]

    def states(self, instance: Instance) -> list[str]:
        """Return the labels of an instance's incoming state."""
        declare(instance.scope, instance.template.for_states)
        states = [Observable(state) for state in instance.template.states]
        return [
            str(Label(state.declaration.name, key))
            for state in states
            for key in entries_of(instance.scope, state).keys
        ]

    def state_map(self, caller: ObservedInstance, call: WrittenCall, callee: Instance) -> StateMap:
        """Return what a call's arguments for `parameter vars` pass to an instance."""
        rows, aux = call.site.rows, Auxiliaries(len(caller.instance.template.variables))
        if rows.table is not UNIT:
            rows = Weighted(rows.table.take(np.array([call.row])), 1.0)
        one_call = Call(call.site._replace(rows=rows), [callee])
        [columns] = state_maps(caller.instance.scope, one_call, aux)
        return state_map_of(caller.instance, aux, columns, call.site.call.span)

    def own_values(self, instance: Instance, labels: Iterable[Label]) -> dict[Label, OwnValues]:
        """Return what the model itself gives each of the labels that an instance has."""
        labels = tuple(labels)
        return self._ctx.once(("own", instance, labels), self._own_values, instance, labels)

    def _own_values(self, instance: Instance, labels: Iterable[Label]) -> dict[Label, OwnValues]:
        scope, template, found = instance.scope, instance.template, {}
        for observable, own in self._observables(template.model, labels).items():
            reads = observable.reference.reads if observable.reference else ()
            needed = template.needed([observable.declaration, *reads])
            continuous = any(map(_is_continuous, needed))
            # An instance that is never called, or an entry that it never reads, may be undefined.
            with suppress(InputError):
                declare(scope, needed)
                entries = entries_of(scope, observable)
                places = {label: entries.place(label.key) for label in own}
                known = {label: place for label, place in places.items() if place is not None}
                values = own_outcomes(scope, observable, np.array([*known.values()], np.int64))
                for label, outcomes in zip(known, values, strict=True):
                    numbers = [outcome for outcome in outcomes if not isinstance(outcome, str)]
                    found[label] = OwnValues(outcomes, numbers, continuous)
        return found

    def entries(self, instance: Instance, name: str) -> list[str]:
        """Return the labels that a name has in an instance, in the order of its domain."""
        for observable in self._observables(instance.template.model, [Label(name)]):
            declare(instance.scope, instance.template.needed(observable.declaration.reads))
            return [str(Label(name, key)) for key in entries_of(instance.scope, observable).keys]
        return []


def _unlinked(instance: Instance, aux: Auxiliaries) -> tuple[Node, ColumnLayout, list[RowFamily]]:
    """Build an instance's node with the given columns for arguments, and with no successors."""
    return build_node(instance, CallLinks(NO_ROWS, np.zeros(0), [], aux))


def _passes(site: CallSite) -> tuple[str, ...] | None:
    """Return the text of a call's arguments for `parameter vars`, if all its rows pass the same."""
    pairs = zip(site.model.parameters, site.arguments, strict=True)
    states = [argument for parameter, argument in pairs if parameter.role == "vars"]
    return None if any(state.indices for state in states) else tuple(map(text_of, states))


def _is_continuous(declaration: tree.Declaration) -> bool:
    return isinstance(declaration.value, tree.Distribution) and declaration.value.name != "discrete"
