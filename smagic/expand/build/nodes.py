"""Builds the node of one instance, out of parts that it shares with the others."""

from dataclasses import replace

import numpy as np

from smagic.expand.build import rows
from smagic.expand.build.columns import Bounds, Layout, bounds_of, layout_of
from smagic.expand.build.factors import Use, factors_of
from smagic.expand.build.links import Links, Passed, connect, risk_of
from smagic.expand.build.parts import Family, Part, family_of, parts_of
from smagic.expand.context import Workspace
from smagic.expand.evaluate.declarations import declare
from smagic.expand.instances.instance import Instance
from smagic.expand.instances.statements import reached
from smagic.expand.values.bindings import UNIT
from smagic.expand.values.linear import entry
from smagic.expand.values.strings import number
from smagic.graph import Cvar, Floats, Node, Program, Successors, Target
from smagic.language import tree
from smagic.language.messages import error


def build_node(instance: Instance) -> tuple[Node, Layout, list[Family]]:
    scope, plan, work = instance.scope, instance.plan, instance.scope.work
    assert instance.objective
    declare(scope, plan.varying)
    links = work.once(instance.calls, connect, instance)
    passed = links.passed if links.passed.origins else None
    layout = layout_of(scope, plan, passed)
    families, height = _families(instance, passed)
    goal, span = instance.objective.goal, plan.model.span
    costs = parts_of(scope, instance.objective.cost, UNIT)
    cost, offset = work.once((layout, goal, *costs), _cost, work, layout, goal, costs)
    lower, upper = (bounds_of(scope, plan, layout, relation) for relation in (">=", "<="))
    matrix = rows.matrix_of(work, layout, families, height, span)
    sides = rows.sides_of(work, families, height, span)
    arrays = cost, lower.values, upper.values, layout.integer, matrix, *sides
    program = work.once((offset, *map(id, arrays)), Program, *arrays, offset)
    uses = _uses(families, costs, lower, upper, -1.0 if goal.maximize else 1.0)
    factors = (
        work.once((program, layout, *uses), factors_of, work, layout, program, uses) if uses else ()
    )
    node = Node(
        plan.model.name,
        instance.arguments,
        program,
        int(layout.starts[len(plan.states)]),
        layout.names,
        rows.names_of(scope, families, passed),
        factors,
        _successors(instance, links, layout),
        goal.maximize,
        work.once(("source", plan), work.source, span),
    )
    return node, layout, families


def _families(instance: Instance, passed: Passed | None) -> tuple[list[Family], int]:
    scope, plan = instance.scope, instance.plan
    families = [
        family_of(scope, rule, table)
        for statement, table in reached(scope, plan, plan.constraints)
        if isinstance(statement, tree.Constraint)
        for rule in plan.rules[statement]
    ]
    if passed:
        families.append(replace(scope.work.once(passed, rows.passed_family, passed)))
    height = 0
    for family in families:
        family.start, height = height, height + family.table.size
    scope.work.check_nonzeros(height, plan.model.span)
    return families, height


def _cost(
    work: Workspace, layout: Layout, goal: tree.Goal, parts: list[Part]
) -> tuple[Floats, float]:
    cost, offset, span = np.zeros(layout.size), 0.0, goal.value.span
    for part in parts:
        offset += entry(part.constant, 0)
        for terms in part.certain:
            cost += np.bincount(layout.place(terms.column), terms.coefficient, layout.size)
    if not np.isfinite(offset):
        raise error("not finite", span, what="the objective's constant", value=number(offset))
    if not np.isfinite(cost).all():
        raise error("overflow", span, what="a cost")
    if goal.maximize:
        cost, offset = 0.0 - cost, 0.0 - offset
    return work.intern(cost, span), offset


def _uses(
    families: list[Family], costs: list[Part], lower: Bounds, upper: Bounds, sign: float
) -> list[Use]:
    uses = [Use(p, t, 0, sign) for p in costs if p.random for t in (Target.COST, Target.OFFSET)]
    for target, bounds in ((Target.LOWER, lower), (Target.UPPER, upper)):
        uses += [Use(part, target, start, 1.0) for start, part in bounds.random]
    for family in families:
        body = [part for part in family.body if part.random]
        uses += [Use(part, Target.COEFFICIENT, family.start, 1.0) for part in body]
        for target, side in ((Target.ROW_LOWER, family.lower), (Target.ROW_UPPER, family.upper)):
            if side is not None:
                uses += [Use(part, target, family.start, 1.0) for part in side if part.random]
                uses += [Use(part, target, family.start, -1.0) for part in body]
    return uses


def _successors(instance: Instance, links: Links, layout: Layout) -> Successors | None:
    if not len(links.children):
        return None
    work, risk = instance.scope.work, risk_of(instance)
    successors = work.once((links, layout, risk), _placed, work, links, layout, risk)
    if instance.plan.attitude and not (risk.neutral or successors.alternatives):
        total = number(float(successors.weights.sum()))
        raise error("risk of parts", instance.plan.attitude.span, value=total)
    return successors


def _placed(work: Workspace, links: Links, layout: Layout, risk: Cvar) -> Successors:
    distinct = {id(columns): columns for columns in links.maps}
    placed = {key: work.intern(layout.place(columns)) for key, columns in distinct.items()}
    maps = tuple(placed[id(columns)] for columns in links.maps)
    children, weights = work.intern(links.children), work.intern(links.weights)
    key = risk, id(children), id(weights), *map(id, maps)
    return work.once(key, Successors, children, weights, maps, risk)
