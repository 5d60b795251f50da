"""Evaluates RANDOM declarations, giving each draw its outcomes and their probabilities."""

import math
from itertools import pairwise

import numpy as np

from smagic.expand.evaluate import arrays, indexing, sets
from smagic.expand.evaluate.arithmetic import numeric
from smagic.expand.evaluate.scope import Scope
from smagic.expand.spellings import at
from smagic.expand.values.bindings import Bindings, IndexDomain, Ragged
from smagic.expand.values.draws import Draw
from smagic.expand.values.grids import Continuous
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

SAMPLES = 20  # outcomes of a continuous distribution, unless the model gives `samples`
_Outcomes = tuple[Floats, Floats]  # the values of one draw, and their probabilities


def draw(
    scope: Scope, declaration: tree.Declaration, dist: tree.Distribution, domain: IndexDomain
) -> Value:
    """Make an independent draw for each entry of the domain. One with a single outcome is data."""
    ctx, table = scope.ctx, domain.table
    if not table.size:
        return np.zeros(0)
    if dist.name == "discrete":
        outcomes = _discrete(scope, dist, table)
    else:
        outcomes = _continuous(scope, declaration.name, dist, table)
    keys = ctx.spellings.decode_all(domain.keys, ctx.spellings.of(declaration.domain))
    block, spelling = Block(declaration.name, keys), at(ctx.spellings.of(dist), 0)
    constant, blocks = np.zeros(table.size), []
    for row, (values, probabilities) in enumerate(outcomes):
        if len(values) == 1:
            constant[row] = values[0]
            continue
        atoms = ctx.draws.add(Draw(block.label(row), values, probabilities, spelling), dist.span)
        blocks.append(
            Terms(np.full(len(atoms), row), np.full(len(atoms), NO_COLUMN), values, atoms)
        )
    return linear(table.size, constant, blocks)


def _discrete(scope: Scope, dist: tree.Distribution, table: Bindings) -> list[_Outcomes]:
    """Evaluate `discrete(...)` in each row, and drop the outcomes of probability 0."""
    ctx, given = scope.ctx, dist.arguments[0]
    if given.kind is tree.Kind.SET:
        found = sets.each(scope, given, table)
        if len(found.keys) > 1:
            raise error("tuple outcomes", given.span)
        found = Ragged(found.count, found.owner, found.keys, found.keys[0] if found.keys else 0.0)
    else:
        found = scope.arrays(given, table)
    if (row := first_row(found.sizes == 0)) >= 0:
        raise ctx.fail("no outcomes", given.span, table, row, name=given.span.text)
    values = full(constant_of(found.values), len(found))
    probabilities = _probabilities(scope, dist, found, table)
    outcomes = []
    for row, (start, end) in enumerate(pairwise(found.start)):
        p = probabilities[start:end]
        total, span = float(p.sum()), dist.arguments[-1].span
        if p.min() < 0:
            raise ctx.fail("negative probability", span, table, row, p.min(), value=number(p.min()))
        if not abs(total - 1) <= PROBABILITY_TOLERANCE * (1 + 1e-6):
            raise ctx.fail("probability sum", span, table, row, value=number(total))
        outcomes.append((values[start:end][p > 0], p[p > 0] / total))
    return outcomes


def _probabilities(scope: Scope, dist: tree.Distribution, found: Ragged, table: Bindings) -> Floats:
    """Return the probability of each outcome in `found`. If none are given, they are equal.

    Probabilities are paired with outcomes by index; or in order, if they are only numbered 1, 2,
    ... and the outcomes are not.
    """
    if len(dist.arguments) == 1:
        return 1 / found.sizes[found.owner]
    ctx, (given, expr) = scope.ctx, dist.arguments
    probabilities = scope.arrays(expr, table)
    if (row := first_row(found.sizes != probabilities.sizes)) >= 0:
        values = counted(found.sizes[row], "value")
        n = counted(probabilities.sizes[row], "chance")
        raise ctx.fail("probability count", dist.span, table, row, values=values, probabilities=n)
    given_numbers = numeric(ctx, probabilities.values, table.take(probabilities.owner), expr.span)
    numbers = full(constant_of(given_numbers), len(probabilities))
    if len(probabilities.keys) == len(found.keys) == 1 and given.kind is tree.Kind.SET:
        ordinal = np.arange(len(probabilities)) - probabilities.start[probabilities.owner] + 1
        unmatched = probabilities.index.find([found.owner, *found.keys]) < 0
        if unmatched.any() and (probabilities.keys[0] == ordinal).all():
            return numbers
    names = given.span.text, expr.span.text
    return numbers[arrays.pairing(scope, found, probabilities, names, dist.span, table)]


def _continuous(
    scope: Scope, name: str, dist: tree.Distribution, table: Bindings
) -> list[_Outcomes]:
    """Discretize a continuous distribution in each row: into equally likely outcomes, unless the
    compilation has a finer grid."""
    ctx, settings = scope.ctx, []
    for argument in dist.arguments:
        values = numeric(ctx, scope.numbers(argument, table), table, argument.span)
        values = full(values, table.size)
        if (row := first_row(np.isinf(values))) >= 0:
            what, shown = f"`{argument.span.text}`", number(values[row])
            raise ctx.fail("not finite", argument.span, table, row, what=what, value=shown)
        settings.append(values.tolist())
    counts = np.full(table.size, SAMPLES)
    if dist.samples:
        counts = indexing.counts(
            scope, dist.samples, table, "`samples`", dist.span.to(dist.samples.span), least=1
        )
    ctx.check_size(counts.sum(), dist.span)
    written = ctx.once((dist, "continuous"), _written, name, dist)
    ctx.samples[written] = int(counts.min(initial=ctx.samples.get(written, counts[0])))
    grid = ctx.grid if ctx.grid and ctx.grid.only in (None, written) else None
    outcomes = []
    for row, (a, b, count) in enumerate(zip(*settings, counts.tolist(), strict=True)):
        if dist.name == "uniform" and b < a:
            raise ctx.fail("interval", dist.span, table, row, low=number(a), high=number(b))
        if dist.name != "uniform" and b < 0:
            raise ctx.fail("spread", dist.arguments[1].span, table, row, value=number(b))
        if grid:
            points, probabilities = _uneven_slices(dist.name, a, b, grid.edges(count))
        else:
            points, probabilities = slice_means(dist.name, a, b, count), np.full(count, 1 / count)
        if not (abs(points) <= LARGEST).all():
            raise ctx.fail("overflow", dist.span, table, row, what=f"`{dist.span.text}`")
        outcomes.append((points, probabilities))
    return outcomes


def _written(name: str, dist: tree.Distribution) -> Continuous:
    arguments = ", ".join(argument.span.text for argument in dist.arguments)
    return Continuous(name, f"{dist.name}({arguments})", dist.span.location)


def slice_means(name: str, a: float, b: float, count: int) -> Floats:
    """Return the conditional means of `count` equally likely slices of a distribution.

    `a` and `b` are the ends of a uniform distribution, or the mean and standard deviation of a
    normal one or of the logarithm of a lognormal one.
    """
    if name == "uniform":
        return a + (b - a) * (np.arange(count) + 0.5) / count
    return _means(name, a, b, np.arange(count + 1) / count, count)


def _uneven_slices(name: str, a: float, b: float, below: Floats) -> _Outcomes:
    """Return the mean and the probability of each slice, given the probability below each edge."""
    probabilities = np.diff(below)
    if name == "uniform":
        return a + (b - a) * (below[:-1] + below[1:]) / 2, probabilities
    return _means(name, a, b, below, 1 / probabilities), probabilities


def _means(name: str, a: float, b: float, below: Floats, inverse: Floats | int) -> Floats:
    """Return the means of normal or lognormal slices. `inverse` is 1 over their probabilities."""
    from statistics import NormalDist

    edges = np.array([-math.inf, *map(NormalDist().inv_cdf, below[1:-1].tolist()), math.inf])
    if name == "normal":
        density = np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
        return np.asarray(a - b * inverse * np.diff(density))
    partial = np.array([math.erfc((b - edge) / math.sqrt(2)) / 2 for edge in edges])
    return np.asarray(np.exp(a + b * b / 2) * inverse * np.diff(partial))
