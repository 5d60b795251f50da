"""Follows FOR and `if` statements to the objective and constraints that an instance has."""

from collections.abc import Iterator

from smagic.expand.evaluate import conditions, indexing
from smagic.expand.evaluate.scope import Scope
from smagic.expand.instances.template import Plan
from smagic.expand.values.bindings import UNIT, Table
from smagic.language import tree


def reached(
    scope: Scope, plan: Plan, body: list[tree.Statement], table: Table = UNIT
) -> Iterator[tuple[tree.Goal | tree.Constraint, Table]]:
    """Each statement with its table, which is the same object in instances where it is equal."""
    for statement in body:
        if isinstance(statement, tree.Loop):
            loop = statement.indexing
            inner = scope.cached((loop, table), loop.reads, _bound, loop, table)
            if inner.size:
                yield from reached(scope, plan, statement.body, inner)
        elif isinstance(statement, tree.Branch):
            reads = plan.reads[statement]
            for case, part in scope.cached((statement, table), reads, _cases, statement, table):
                yield from reached(scope, plan, statement.bodies[case], part)
        else:
            yield statement, table


def _bound(scope: Scope, loop: tree.Indexing, table: Table) -> Table:
    inner = indexing.bind(scope, loop, table).table
    scope.work.hold(inner.size, loop.span)
    return inner


def _cases(scope: Scope, branch: tree.Branch, table: Table) -> list[tuple[int, Table]]:
    return [(case, part) for case, part, _ in conditions.cases(scope, branch.conditions, table)]
