"""Follows FOR and `if` statements to the objective and constraints that an instance has."""

from collections.abc import Iterator

from smagic.expand.evaluate import conditions, indexing
from smagic.expand.evaluate.scope import Scope
from smagic.expand.instances.template import Template
from smagic.expand.values.bindings import UNIT, Bindings
from smagic.language import tree


def reached(
    scope: Scope, template: Template, body: list[tree.Statement], table: Bindings = UNIT
) -> Iterator[tuple[tree.Goal | tree.Constraint, Bindings]]:
    """Yield each objective or constraint that is reached, with the table of its loop indices.

    Instances in which a table is equal get the same object, so that caches can be keyed by it.
    """
    for statement in body:
        if isinstance(statement, tree.Loop):
            loop = statement.indexing
            inner = scope.cached((loop, table), loop.reads, _loop_rows, loop, table)
            if inner.size:
                yield from reached(scope, template, statement.body, inner)
        elif isinstance(statement, tree.Branch):
            reads = template.reads[statement]
            for case, part in scope.cached((statement, table), reads, _cases, statement, table):
                yield from reached(scope, template, statement.bodies[case], part)
        else:
            yield statement, table


def _loop_rows(scope: Scope, loop: tree.Indexing, table: Bindings) -> Bindings:
    """Return the table inside a FOR loop."""
    inner = indexing.bind(scope, loop, table).table
    scope.ctx.count_entries(inner.size, loop.span)
    return inner


def _cases(scope: Scope, branch: tree.Branch, table: Bindings) -> list[tuple[int, Bindings]]:
    """Return the branches of an `if` statement that some rows take, each with its table."""
    return [(case, part) for case, part, _ in conditions.cases(scope, branch.conditions, table)]
