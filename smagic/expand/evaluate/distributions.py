"""RANDOM declarations: the outcomes and probabilities of each draw."""

import math
from itertools import pairwise

import numpy as np

from smagic.expand.evaluate import arrays, indexing, sets
from smagic.expand.evaluate.arithmetic import numeric
from smagic.expand.evaluate.scope import Scope
from smagic.expand.values.bindings import Domain, Ragged, Table
from smagic.expand.values.draws import Draw
from smagic.expand.values.linear import (
    NO_COLUMN,
    Terms,
    Value,
    constant_of,
    first_row,
    full,
    linear,
)
from smagic.expand.values.strings import number
from smagic.graph import Block, Floats
from smagic.graph.model import PROBABILITY_TOLERANCE
from smagic.language import tree
from smagic.language.messages import error
from smagic.limits import LARGEST
from smagic.wording import counted

SAMPLES = 20


def draw(
    scope: Scope, declaration: tree.Declaration, law: tree.Distribution, domain: Domain
) -> Value:
    """Makes an independent draw for each entry of the domain."""
    work, table = scope.work, domain.table
    if not table.size:
        return np.zeros(0)
    outcomes = (_discrete if law.name == "discrete" else _continuous)(scope, law, table)
    block = Block(declaration.name, tuple(map(work.texts.decode, domain.keys)))
    constant, blocks = np.zeros(table.size), []
    for row, (values, chances) in enumerate(outcomes):
        if len(values) == 1:
            constant[row] = values[0]
            continue
        atoms = work.draws.add(Draw(block.label(row), values, chances), law.span)
        blocks.append(
            Terms(np.full(len(atoms), row), np.full(len(atoms), NO_COLUMN), values, atoms)
        )
    return linear(table.size, constant, blocks)


def _discrete(scope: Scope, law: tree.Distribution, table: Table) -> list[tuple[Floats, Floats]]:
    work, given = scope.work, law.arguments[0]
    if given.kind is tree.Kind.SET:
        found = sets.each(scope, given, table)
        if len(found.keys) > 1:
            raise error("tuple outcomes", given.span)
        found = Ragged(found.count, found.owner, found.keys, found.keys[0] if found.keys else 0.0)
    else:
        found = scope.arrays(given, table)
    if (row := first_row(found.sizes == 0)) >= 0:
        raise work.fail("no outcomes", given.span, table, row, name=given.span.text)
    values = full(constant_of(found.values), len(found))
    chances = (
        _chances(scope, law, found, table) if law.arguments[1:] else 1 / found.sizes[found.owner]
    )
    outcomes = []
    for row, (start, end) in enumerate(pairwise(found.start)):
        own = chances[start:end]
        total, span = float(own.sum()), law.arguments[-1].span
        if own.min() < 0:
            raise work.fail("negative chance", span, table, row, value=number(own.min()))
        if not abs(total - 1) <= PROBABILITY_TOLERANCE * (1 + 1e-6):
            raise work.fail("chance sum", span, table, row, value=number(total))
        outcomes.append((values[start:end][own > 0], own[own > 0] / total))
    return outcomes


def _chances(scope: Scope, law: tree.Distribution, found: Ragged, table: Table) -> Floats:
    """By index; or in order, if they are only numbered 1, 2, ... and the outcomes are not."""
    work, (given, expr) = scope.work, law.arguments
    chances = scope.arrays(expr, table)
    if (row := first_row(found.sizes != chances.sizes)) >= 0:
        values, count = counted(found.sizes[row], "value"), counted(chances.sizes[row], "chance")
        raise work.fail("chance count", law.span, table, row, values=values, chances=count)
    numeric(work, chances.values, table.take(chances.owner), expr.span)
    numbers = full(constant_of(chances.values), len(chances))
    if len(chances.keys) == len(found.keys) == 1 and given.kind is tree.Kind.SET:
        ordinal = np.arange(len(chances)) - chances.start[chances.owner] + 1
        strangers = chances.index.find([found.owner, *found.keys]) < 0
        if strangers.any() and (chances.keys[0] == ordinal).all():
            return numbers
    names = given.span.text, expr.span.text
    return numbers[arrays.pairing(scope, found, chances, names, law.span, table)]


def _continuous(scope: Scope, law: tree.Distribution, table: Table) -> list[tuple[Floats, Floats]]:
    work, settings = scope.work, []
    for argument in law.arguments:
        values = full(scope.numbers(argument, table), table.size)
        numeric(work, values, table, argument.span)
        if (row := first_row(np.isinf(values))) >= 0:
            what, shown = f"`{argument.span.text}`", number(values[row])
            raise work.fail("not finite", argument.span, table, row, what=what, value=shown)
        settings.append(values.tolist())
    counts = np.full(table.size, SAMPLES)
    if law.samples:
        counts = indexing.counts(
            scope, law.samples, table, "`samples`", law.span.to(law.samples.span), least=1
        )
    work.check_size(counts.sum(), law.span)
    outcomes = []
    for row, (a, b, count) in enumerate(zip(*settings, counts.tolist(), strict=True)):
        if law.name == "uniform" and b < a:
            raise work.fail("interval", law.span, table, row, low=number(a), high=number(b))
        if law.name != "uniform" and b < 0:
            raise work.fail("spread", law.arguments[1].span, table, row, value=number(b))
        points = slice_means(law.name, a, b, count)
        if not (abs(points) <= LARGEST).all():
            raise work.fail("overflow", law.span, table, row, what=f"`{law.span.text}`")
        outcomes.append((points, np.full(count, 1 / count)))
    return outcomes


def slice_means(name: str, a: float, b: float, count: int) -> Floats:
    """The means of `count` equally likely slices of a distribution."""
    if name == "uniform":
        return a + (b - a) * (np.arange(count) + 0.5) / count
    from statistics import NormalDist

    quantile = NormalDist().inv_cdf
    edges = np.array([-math.inf, *(quantile(k / count) for k in range(1, count)), math.inf])
    if name == "normal":
        density = np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
        return np.asarray(a - b * count * np.diff(density))
    below = np.array([math.erfc((b - edge) / math.sqrt(2)) / 2 for edge in edges])
    return np.asarray(np.exp(a + b * b / 2) * count * np.diff(below))
