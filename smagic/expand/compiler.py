"""Compiles a .smg file and its data into a model link graph."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from smagic.activities import activity
from smagic.errors import Diagnostic, HaltedError, InputError
from smagic.expand import overrides
from smagic.expand.build.columns import ColumnLayout
from smagic.expand.build.descriptions import descriptions_of
from smagic.expand.build.links import initial_state
from smagic.expand.build.nodes import build_node
from smagic.expand.checks.convexity import check_arguments, check_convex
from smagic.expand.checks.cycles import check_cycles
from smagic.expand.checks.name_clashes import check_name_clashes
from smagic.expand.checks.warnings import check_compared_strings, check_node
from smagic.expand.context import Context, with_codes_known
from smagic.expand.evaluate.declarations import declare
from smagic.expand.evaluate.scope import Scope
from smagic.expand.instances.calls import CallSite, Weighted
from smagic.expand.instances.instance import Instance
from smagic.expand.instances.search import InstanceSearch
from smagic.expand.root import replace_arguments
from smagic.expand.stack import DEEPEST, with_deep_stack
from smagic.expand.values.bindings import UNIT
from smagic.expand.values.grids import Continuous, Grid
from smagic.graph import Graph, Node
from smagic.graph.magnitudes import ADVICE, oversized_total
from smagic.graph.walk import depths
from smagic.language.checker import Checked, check
from smagic.language.messages import say
from smagic.limits import Limits
from smagic.sources import Definition, ModelSource
from smagic.tables import DataFiles, KeptFiles

_EARLY_BUILD = 500  # instances found before any is built
_Built = dict[Instance, tuple[Node, ColumnLayout]]


@dataclass(frozen=True, eq=False)
class Discretization:
    """Holds a model that has continuous distributions, ready to be compiled on a finer grid.

    It keeps the text and the data as they were read, so later changes to them do not reach it.
    """

    samples: Mapping[Continuous, int]  # the fewest points that each distribution has
    checked: Checked
    data: Mapping[str, object]
    files: DataFiles
    folder: Path
    data_dir: Path | None
    limits: Limits

    def refined(self, grid: Grid, halted: Callable[[], bool] = lambda: False) -> Graph:
        """Return the graph on a finer grid. It has the same nodes, links and states."""

        def expand(ctx: Context) -> Graph:
            ctx.grid, ctx.halted, ctx.files = grid, halted, self.files
            return _expanded(ctx, self.checked, self.data)

        make = partial(Context, self.folder, self.data_dir, self.limits)
        return with_deep_stack(self.limits.nesting, lambda: with_codes_known(make, expand))


@dataclass(frozen=True)
class Compiled:
    """Holds the result of a compilation: the graph, and what the user should be told about it."""

    graph: Graph
    warnings: tuple[Diagnostic, ...]  # and notes
    target: Path | None  # the folder after `>>`
    source: ModelSource
    discretization: Discretization | None = None  # if the model has continuous distributions


@activity("compiling the model")
def compile_model(
    path: Path,
    *,
    data: Mapping[str, object] | None = None,
    start: Mapping[str, object] | None = None,
    data_dir: Path | None = None,
    limits: Limits = Limits(),  # noqa: B008 - it is frozen
    text: bytes | None = None,
) -> Compiled:
    """Compile the model in `path`, or raise an InputError that says what is wrong with it.

    `data` replaces the DATA and SET of modules, and `data_dir` the folder of data files. `text`
    stands in for the content of `path`, which then need not exist. Those names of `start` that are
    data parameters of the root replace its arguments, and `source.start` of the result lists them.
    """
    path, limits = Path(path), replace(limits, nesting=min(limits.nesting, DEEPEST))
    data_files = KeptFiles()
    data_dir = None if data_dir is None else Path(data_dir)
    make = partial(Context, path.parent, data_dir, limits, data_files.read)
    run = partial(
        _compile, path=path, data=data or {}, start=start or {}, data_files=data_files, text=text
    )
    try:
        return with_deep_stack(limits.nesting, lambda: with_codes_known(make, run))
    except MemoryError:
        raise InputError.at(path, say("memory")) from None


def _compile(
    ctx: Context,
    path: Path,
    data: Mapping[str, object],
    start: Mapping[str, object],
    data_files: KeptFiles,
    text: bytes | None,
) -> Compiled:
    """Run both passes, and collect their warnings."""
    texts = KeptFiles({} if text is None else {path: text})
    checked = check(path, ctx.limits, texts.read)
    arguments = replace_arguments(checked.root, start)
    graph, discretization = _expanded(ctx, checked, data), None
    if huge := oversized_total(graph):
        raise InputError.at(path, str(huge), notes=(ADVICE,))
    warnings = (*checked.warnings, *dict.fromkeys(ctx.files.notes), *ctx.warnings.values())
    if ctx.samples:
        with suppress(TypeError):  # data that cannot be copied, such as a view of a dictionary
            data = deepcopy(data)
        places = ctx.files, ctx.folder, ctx.data_dir
        discretization = Discretization(ctx.samples, checked, data, *places, ctx.limits)
    source = replace(_source(ctx, checked, texts, data_files), start=arguments)
    return Compiled(graph, warnings, checked.target, source, discretization)


def _source(ctx: Context, checked: Checked, texts: KeptFiles, data_files: KeptFiles) -> ModelSource:
    """Collect what a compilation has read and has been given."""
    written = [(name, path) for name, path in ctx.written_paths.items() if path in data_files]
    return ModelSource(
        {ctx.relative(path): text for path, text in texts.items()},
        {ctx.relative(name): data_files[path] for name, path in written},
        tuple(
            Definition(module.name, declaration.name + subscripts, value)
            for module in checked.modules
            for declaration in module.declarations
            for subscripts, value in ctx.replaced.get(declaration, {}).items()
        ),
    )


def _expanded(ctx: Context, checked: Checked, data: Mapping[str, object]) -> Graph:
    """Run the second pass, with `data` in place of the modules' own."""
    ctx.overrides = overrides.match(data, checked.modules, checked.models)
    ctx.spellings.roots = (*checked.modules, *checked.models, checked.root)
    with np.errstate(all="ignore"):  # every result is checked where its place is known
        return _expand(ctx, checked)


def _expand(ctx: Context, checked: Checked) -> Graph:
    """Evaluate the modules, find the instances, build a node for each, and check the graph."""
    scope, call = Scope(ctx, {}), checked.root
    for module in checked.modules:
        declare(scope, module.declarations)
    assert call.model
    start = CallSite(call, call.model, call.arguments, Weighted(UNIT, 1.0))
    search = InstanceSearch(ctx)
    (root,) = search.callees(scope, start, None)
    initial = initial_state(scope, start, root)
    nodes: _Built = {}
    found = _find(ctx, search, root, nodes)
    _build(ctx, nodes, found)
    graph = Graph(tuple(nodes[instance][0] for instance in found), initial)
    check_name_clashes(ctx.strings, graph.nodes, found)
    check_cycles(graph, found)
    check_arguments(graph, found, [nodes[instance][1] for instance in found])
    check_compared_strings(ctx)
    graph = _reachable(graph)
    used = {node.model for node in graph.nodes}
    models = [model for model in checked.models if model.name in used]
    return replace(graph, descriptions=descriptions_of([*models, *checked.modules]))


def _find(ctx: Context, search: InstanceSearch, root: Instance, nodes: _Built) -> list[Instance]:
    """Find and number all instances, breadth first.

    That is much cheaper than building them, so a limit is met soon. Early on, some are built into
    `nodes` anyway: an error there, such as a stage beyond the end of the data, explains an endless
    recursion better than a limit does.
    """
    found, root.number = [root], 0
    for instance in found:
        if ctx.halted():
            raise HaltedError
        if instance.number == _EARLY_BUILD:
            _build(ctx, nodes, [one for one in found[:_EARLY_BUILD] if _ready(one)])
            search.descend(found[-1])
        calls = search.follow(instance)
        for call in () if calls.numbered else calls.made:
            for child in call.children:
                if child.number < 0:
                    child.number = len(found)
                    found.append(child)
        calls.numbered = True
    return found


def _ready(instance: Instance) -> bool:
    """Tell whether an instance can be built, which needs the objectives of its children."""
    calls = instance.calls.made if instance.calls else []
    return all(child.objective for call in calls for child in call.children)


def _build(ctx: Context, nodes: _Built, instances: list[Instance]) -> None:
    """Build and check a node for each instance that is not yet in `nodes`."""
    for instance in instances:
        if ctx.halted():
            raise HaltedError
        try:
            if instance not in nodes:
                node, layout, families = build_node(instance)
                check_convex(instance, node, layout, families)
                check_node(instance, node, layout, families)
                nodes[instance] = node, layout
        except InputError as failure:
            raise instance.with_call_chain(failure) from None


def _reachable(graph: Graph) -> Graph:
    """Remove the nodes that the root does not reach, because all calls to them cancelled out."""
    kept = np.array(depths(graph)) >= 0
    if kept.all():
        return graph
    number = np.cumsum(kept) - 1
    moved = {old: replace(old, children=number[old.children]) for old in graph.successor_sets}
    nodes = (node for node, stays in zip(graph.nodes, kept, strict=True) if stays)
    renumbered = (replace(n, successors=moved[n.successors]) if n.successors else n for n in nodes)
    return Graph(tuple(renumbered), graph.initial)
