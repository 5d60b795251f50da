"""Finds every instance, from the root, with a work list. No LP is built here."""

from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

import numpy as np

from smagic.errors import InputError
from smagic.expand import arrays
from smagic.expand.calls import Site, Weighted, sites
from smagic.expand.declarations import declare, domain_of, stored_data, stored_sets
from smagic.expand.linear import constant_of, full
from smagic.expand.plan import Objective, Piece, Plan
from smagic.expand.scope import Scope
from smagic.expand.statements import reached
from smagic.expand.table import SCALAR, UNIT, Ragged, Stored, Table
from smagic.expand.workspace import Workspace
from smagic.graph import Argument, spell
from smagic.language import tree
from smagic.language.messages import error, noted, say
from smagic.language.source import Span
from smagic.limits import Limits

Given = float | Stored | Ragged  # an array is not yet matched with the parameter's domain
_SHOWN = 3  # calls at each end of a chain, in a message


class Call(NamedTuple):
    site: Site
    children: list["Instance"]  # one for each row


@dataclass(eq=False, slots=True)
class Calls:
    """Instances whose calls read equal values share one of these."""

    made: list[Call]
    numbered: bool = False


@dataclass(eq=False, slots=True)
class Instance:
    plan: Plan
    scope: Scope
    caller: "Instance | None"
    span: Span  # of the first call of it
    depth: int
    number: int = -1  # its node; given in breadth-first order
    objective: Objective | None = None
    calls: Calls | None = None

    @property
    def arguments(self) -> dict[str, Argument]:
        values = self.scope.values
        return {
            p.name: _argument(self.scope.work, values[p]) for p in self.plan.data if p in values
        }

    @property
    def title(self) -> str:
        shown = (f"{name}={spell(value)}" for name, value in self.arguments.items())
        values = ", ".join(text if len(text) <= 50 else text[:47] + "..." for text in shown)
        return f"{self.plan.model.name}({values})" if values else self.plan.model.name

    @property
    def maximize(self) -> bool:
        assert self.objective
        return self.objective.goal.maximize

    def blame(self, failure: InputError) -> InputError:
        """Adds the chain of calls that led here."""
        chain = [self]
        while chain[-1].caller:
            chain.append(chain[-1].caller)
        steps = range(1, len(chain))
        hidden = steps[_SHOWN:-_SHOWN] if len(steps) > 2 * _SHOWN + 1 else range(0)
        lines = [
            say("called from", title=chain[k].title, place=chain[k - 1].span.place)
            for k in steps
            if k not in hidden
        ]
        if hidden:
            lines.insert(_SHOWN, say("more calls", count=len(hidden)))
        failure = noted(failure, "in instance", title=", ".join([self.title, *lines[:1]]))
        for line in lines[1:]:
            failure = noted(failure, "line", line=line)
        return failure


def _argument(work: Workspace, value: float | Stored) -> Argument:
    if not isinstance(value, Stored):
        return work.texts.plain(value)
    if value.sets is None:
        return tuple(work.texts.decode(full(constant_of(value.values), len(value.domain))).tolist())
    columns = [work.texts.decode(key).tolist() for key in value.sets.keys]
    return tuple(columns[0]) if len(columns) == 1 else tuple(zip(*columns, strict=True))


def owned(found: Ragged, owner: int) -> Ragged:
    """One owner's set or array."""
    if found.count == 1:
        return found
    entries = np.arange(found.start[owner], found.start[owner + 1])
    return found.pick(entries, np.zeros_like(entries), 1)


class Instances:
    def __init__(self, work: Workspace) -> None:
        self.work = work
        self.known: dict[tuple[object, ...], Instance] = {}
        self.plans: dict[tree.Unit, Plan] = {}
        self.links = self.members = 0

    def follow(self, instance: Instance) -> Calls:
        """Finds an instance's objective and calls."""
        try:
            return instance.calls or self._follow(instance)
        except InputError as failure:
            raise instance.blame(failure) from None

    def descend(self, instance: Instance | None) -> None:
        """Follows one chain of calls to its end: the short way to find that it has none."""
        while instance:
            callees = (child for call in self.follow(instance).made for child in call.children)
            instance = next((child for child in callees if not child.calls), None)

    def _follow(self, instance: Instance) -> Calls:
        scope, plan = instance.scope, instance.plan
        declare(scope, plan.early)
        goals = [goal for goal, _ in reached(scope, plan, plan.goals)]
        if not goals:
            raise error("no objective reached", plan.goals[0].span, name=instance.title)
        if len(goals) > 1:
            raise error(
                "two objectives", goals[1].span, name=instance.title, line=goals[0].span.line
            )
        assert isinstance(goals[0], tree.Goal)
        instance.objective = plan.objectives[goals[0]]
        piece = instance.objective.calls
        instance.calls = scope.cached(piece, piece.reads, self._calls, piece, instance)
        return instance.calls

    def _calls(self, scope: Scope, piece: Piece, caller: Instance) -> Calls:
        start = Weighted(UNIT, 1.0)
        found = (
            site for sign, term in piece.terms for site in sites(scope, term, start.signed(sign))
        )
        return Calls([Call(site, self.callees(scope, site, caller)) for site in found])

    def callees(self, scope: Scope, site: Site, caller: Instance | None) -> list[Instance]:
        model, table, span = site.model, site.rows.table, site.call.span
        self.links += table.size
        if self.links > self.work.limits.size:
            raise error("links", span, limit=self.work.limits.size)
        plan = self.plans.get(model) or self._plan(model, span)
        pairs = [
            pair
            for pair in zip(model.parameters, site.arguments, strict=True)
            if pair[0].role != "vars"
        ]
        columns = [self._given(scope, parameter, argument, table) for parameter, argument in pairs]
        children = []
        for row, given in enumerate(
            zip(*columns, strict=True) if columns else repeat((), table.size)
        ):
            if plan.heading:
                given = self._matched(plan, given, dict(pairs), table.take(np.array([row])))
            children.append(self.known.get((plan, *given)) or self._add(plan, given, caller, span))
        return children

    def _plan(self, model: tree.Unit, span: Span) -> Plan:
        plan = self.plans[model] = Plan(model)
        try:
            declare(Scope(self.work, {}), plan.fixed)
        except InputError as failure:
            if self.known:
                failure = noted(failure, "entering", name=model.name, place=span.place)
            raise failure from None
        return plan

    def _given(
        self, scope: Scope, parameter: tree.Declaration, argument: tree.Expr, table: Table
    ) -> list[Given]:
        if argument.kind is tree.Kind.SCALAR:
            values = scope.numbers(argument, table)
            return values.tolist() if isinstance(values, np.ndarray) else [values] * table.size
        if parameter.role == "set":
            found, which = scope.sets(argument, table)
        else:
            few, which = table.distinct(argument.indices)
            found = scope.arrays(argument, few)
        each: list[Given] = [owned(found, owner) for owner in range(found.count)]
        if parameter.role == "set":
            each = [stored_sets(self.work, SCALAR, one) for one in each if isinstance(one, Ragged)]
        return [each[owner] for owner in which.tolist()]

    def _matched(
        self,
        plan: Plan,
        given: tuple[Given, ...],
        arguments: dict[tree.Declaration, tree.Expr],
        row: Table,
    ) -> tuple[Given, ...]:
        """Puts array arguments in the order of their domains, which may read other arguments."""
        values = dict(zip(plan.data, given, strict=True))
        plain = {p: v for p, v in values.items() if not (p.domain or isinstance(v, Ragged))}
        scope = Scope(self.work, {p: v for p, v in plain.items() if not isinstance(v, Ragged)})
        for declaration in plan.heading:
            if declaration not in values or not declaration.domain:
                declare(scope, [declaration])
                continue
            domain, value = domain_of(scope, declaration), values[declaration]
            assert not isinstance(value, Stored)
            if isinstance(value, Ragged):
                span = arguments[declaration].span
                numbers = constant_of(
                    arrays.filled(scope, declaration.name, domain, value, span, row)
                )
            else:
                numbers = value
            scope.values[declaration] = stored_data(self.work, domain, full(numbers, len(domain)))
        return tuple(scope.values[parameter] for parameter in plan.data)

    def _add(
        self, plan: Plan, given: tuple[Given, ...], caller: Instance | None, span: Span
    ) -> Instance:
        limits = self.work.limits
        if len(self.known) >= limits.instances:
            raise error("instances", span, limit=limits.instances)
        depth, most = caller.depth + 1 if caller else 1, max(limits.instances, Limits.instances)
        if depth > most // 4:
            raise error("depth", span, depth=most // 4, limit=most)
        values: dict[tree.Declaration, float | Stored] = {}
        for parameter, value in zip(plan.data, given, strict=True):
            assert not isinstance(value, Ragged)
            values[parameter] = value
            if isinstance(value, Stored):
                self.members += len(value.domain if value.sets is None else value.sets)
        if self.members > limits.size:
            raise error("argument size", span, limit=limits.size)
        instance = Instance(plan, Scope(self.work, values), caller, span, depth)
        self.known[(plan, *given)] = instance
        return instance
