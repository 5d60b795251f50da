"""Finds instances by following calls, with no recursion on the length of a chain of calls."""

from itertools import repeat

import numpy as np

from smagic.errors import InputError
from smagic.expand.context import Context
from smagic.expand.evaluate import arrays
from smagic.expand.evaluate.declarations import declare, domain_of, stored_data, stored_sets
from smagic.expand.evaluate.scope import Scope
from smagic.expand.instances.calls import CallSite, Weighted, sites
from smagic.expand.instances.instance import Call, Calls, Instance
from smagic.expand.instances.statements import reached
from smagic.expand.instances.template import Piece, Template
from smagic.expand.values.bindings import SCALAR, UNIT, Bindings, Ragged, Stored
from smagic.expand.values.linear import constant_of, full
from smagic.language import tree
from smagic.language.messages import error, noted
from smagic.language.source import Span
from smagic.limits import Limits

Given = float | Stored | Ragged  # an array is not yet matched with the parameter's domain


class InstanceSearch:
    """Keeps the instances found so far, so that calls with equal arguments get the same one."""

    def __init__(self, ctx: Context) -> None:
        self.ctx = ctx
        self.known: dict[tuple[object, ...], Instance] = {}
        self.templates: dict[tree.Unit, Template] = {}
        self.links = self.members = 0

    def follow(self, instance: Instance) -> Calls:
        """Find an instance's objective and calls, unless that is done, and return the calls."""
        try:
            return instance.calls or self._follow(instance)
        except InputError as failure:
            raise instance.with_call_chain(failure) from None

    def descend(self, instance: Instance | None) -> None:
        """Follow one chain of calls to its end: the quick way to find that it has no end."""
        while instance:
            callees = (child for call in self.follow(instance).made for child in call.children)
            instance = next((child for child in callees if not child.calls), None)

    def _follow(self, instance: Instance) -> Calls:
        """Find the one objective that an instance reaches, and the calls in it."""
        scope, template = instance.scope, instance.template
        declare(scope, template.for_calls)
        goals = [goal for goal, _ in reached(scope, template, template.goals)]
        if not goals:
            raise error("no objective reached", template.goals[0].span, name=instance.title)
        if len(goals) > 1:
            raise error(
                "two objectives", goals[1].span, name=instance.title, line=goals[0].span.line
            )
        assert isinstance(goals[0], tree.Goal)
        instance.objective = template.objectives[goals[0]]
        piece = instance.objective.calls
        instance.calls = scope.cached(piece, piece.reads, self._calls, piece, instance)
        return instance.calls

    def _calls(self, scope: Scope, piece: Piece, caller: Instance) -> Calls:
        """Find the calls in some terms of an objective, and the instances that they call."""
        start = Weighted(UNIT, 1.0)
        found = (
            site for sign, term in piece.terms for site in sites(scope, term, start.signed(sign))
        )
        return Calls([Call(site, self.callees(scope, site, caller)) for site in found])

    def callees(self, scope: Scope, site: CallSite, caller: Instance | None) -> list[Instance]:
        """Return the instance that each row of a call names, creating those that are new."""
        model, table, span = site.model, site.rows.table, site.call.span
        self.links += table.size
        if self.links > self.ctx.limits.size:
            raise error("links", span, limit=self.ctx.limits.size)
        template = self.templates.get(model) or self._template(model, span)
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
            if template.for_arguments:
                given = self._matched(template, given, dict(pairs), table.take(np.array([row])))
            known = self.known.get((template, *given))
            children.append(known or self._add(template, given, caller, span))
        return children

    def _template(self, model: tree.Unit, span: Span) -> Template:
        """Make a model's template, and evaluate the names that all its instances share."""
        template = self.templates[model] = Template(model)
        try:
            declare(Scope(self.ctx, {}), template.fixed)
        except InputError as failure:
            if self.known:
                failure = noted(failure, "entering", name=model.name, place=span.place)
            raise failure from None
        return template

    def _given(
        self, scope: Scope, parameter: tree.Declaration, argument: tree.Expr, table: Bindings
    ) -> list[Given]:
        """Evaluate the argument for one data or set parameter in each row."""
        if argument.kind is tree.Kind.SCALAR:
            values = scope.numbers(argument, table)
            return values.tolist() if isinstance(values, np.ndarray) else [values] * table.size
        if parameter.role == "set":
            found, which = scope.sets(argument, table)
        else:
            few, which = table.distinct(argument.indices)
            found = scope.arrays(argument, few)
        each: list[Given] = [found.of_owner(owner) for owner in range(found.count)]
        if parameter.role == "set":
            each = [stored_sets(self.ctx, SCALAR, one) for one in each if isinstance(one, Ragged)]
        return [each[owner] for owner in which.tolist()]

    def _matched(
        self,
        template: Template,
        given: tuple[Given, ...],
        arguments: dict[tree.Declaration, tree.Expr],
        row: Bindings,
    ) -> tuple[Given, ...]:
        """Put array arguments in the order of their domains, which may read other arguments."""
        values = dict(zip(template.data, given, strict=True))
        plain = {p: v for p, v in values.items() if not (p.domain or isinstance(v, Ragged))}
        scope = Scope(self.ctx, {p: v for p, v in plain.items() if not isinstance(v, Ragged)})
        for declaration in template.for_arguments:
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
            scope.values[declaration] = stored_data(self.ctx, domain, full(numbers, len(domain)))
        return tuple(scope.values[parameter] for parameter in template.data)

    def _add(
        self, template: Template, given: tuple[Given, ...], caller: Instance | None, span: Span
    ) -> Instance:
        """Create an instance, within the limits on number, depth and size of arguments."""
        limits = self.ctx.limits
        if len(self.known) >= limits.instances:
            raise error("instances", span, limit=limits.instances)
        depth, most = caller.depth + 1 if caller else 1, max(limits.instances, Limits.instances)
        if depth > most // 4:
            raise error("depth", span, depth=most // 4, limit=most)
        values: dict[tree.Declaration, float | Stored] = {}
        for parameter, value in zip(template.data, given, strict=True):
            assert not isinstance(value, Ragged)
            values[parameter] = value
            if isinstance(value, Stored):
                self.members += len(value.domain if value.sets is None else value.sets)
        if self.members > limits.size:
            raise error("argument size", span, limit=limits.size)
        instance = Instance(template, Scope(self.ctx, values), caller, span, depth)
        self.known[(template, *given)] = instance
        return instance
