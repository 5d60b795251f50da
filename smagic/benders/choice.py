"""Which method, engine and cuts suit a graph, and why one that was asked for does not."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from smagic.benders.compiled_pass import KERNEL
from smagic.benders.network import LARGEST_BASIS, branch_count
from smagic.benders.options import Options
from smagic.errors import UsageError
from smagic.graph import Graph
from smagic.graph.sharing import share
from smagic.graph.unfold import Size, extensive_size
from smagic.graph.walk import depths, visits
from smagic.limits import Limits

MOST_BRANCHES = 4_000_000  # of one future, to be listed
MOST_LISTED = 100_000_000  # numbers in the table of a node's outcomes
DEEP_TREE = 150_000  # tree nodes that `auto` solves exactly
WIDEST_TREE = 2_000_000  # and where the tree is shallow
SHALLOW_CALLERS, SHALLOW_COLUMNS = 20_000, 20_000_000  # beyond two stages
LONGEST_NESTED = 60  # stages
LARGEST_NESTED = 30_000_000  # tree nodes
LARGEST_PROGRAM = 2_000_000  # nonzeros of a deterministic equivalent that `auto` may take
KERNEL_BASIS = 600  # rows; not far above, HiGHS's sparse factors beat the dense inverse
WORTH_COMPILING = 100_000  # solves, which take HiGHS about as long as the kernel takes to compile
WORTH_LOADING = 1000
SMALL_LP = 250  # nonzeros; a solve of a larger one counts for more
MOST_THETAS = 256
ROOT_THETAS, INNER_THETAS = 32, 8  # by default; only the root is solved seldom enough for many


@dataclass(frozen=True)
class Traits:
    size: Size | None  # None on a cycle
    depth: int  # stages, by the shortest way to the farthest node
    two_stage: bool
    shallow: bool  # nearly all tree nodes are leaves, which need no cuts
    integer_recourse: bool
    widest: str | None  # the name of a node whose outcomes are too many to list

    @property
    def fits_one_program(self) -> bool:
        return self.size is not None and max(self.size) <= LARGEST_PROGRAM

    @classmethod
    def of(cls, graph: Graph) -> "Traits":
        size, below = extensive_size(graph), graph.nodes[1:]
        recourse = below if size else graph.nodes
        integers = any(node.program.integer.any() for node in recourse)
        counts = zip(visits(graph) or (), graph.nodes, strict=False)
        callers = sum(count for count, node in counts if node.successors)
        small = size is not None and size.columns <= SHALLOW_COLUMNS
        two_stage = not any(node.successors for node in below)
        shallow = two_stage or (small and callers <= SHALLOW_CALLERS)
        return cls(size, max(depths(graph)) + 1, two_stage, shallow, integers, _unlistable(graph))


def _unlistable(graph: Graph) -> str | None:
    for node in graph.nodes:
        entries = sum(len(factor.target) for factor in node.factors)
        if node.outcomes > MOST_BRANCHES or node.outcomes * entries > MOST_LISTED:
            return node.title
    futures = {id(node.successors): node.successors for node in graph.nodes if node.successors}
    if any(node.factors for node in graph.nodes):
        for future in futures.values():
            if branch_count(graph, future) > MOST_BRANCHES:
                return graph.nodes[int(future.children[0])].title
    return None


def _many(count: int) -> str:
    return f"{count:,}" if count < 10**9 else f"about 1e{math.floor(math.log10(count))}"


def choose_method(
    graph: Graph, traits: Traits, options: Options, limits: Limits
) -> tuple[str, str]:
    """The method, and why it was picked if it was not given."""
    method, why = (
        (options.method, "") if options.method != "auto" else _pick(graph, traits, options)
    )
    if objection := _objection(method, graph, traits, options, limits):
        raise UsageError(f"--method {method} cannot solve this problem: {objection}")
    return method, why


def _pick(graph: Graph, traits: Traits, options: Options) -> tuple[str, str]:
    size = traits.size
    if traits.widest:
        return "sampled", f"the outcomes of {traits.widest} are too many to list"
    if size is None:
        return "sddp", "the calls close a cycle, so the horizon is infinite"
    if size.nodes == 1:
        return "extensive", "the problem is a single program"
    nodes = f"the tree has {_many(size.nodes)} nodes"
    if traits.integer_recourse:
        if traits.fits_one_program:
            return "extensive", f"there are integers below the root, and {nodes}"
        return "sddp", f"there are integers below the root, and {nodes}, too many for one program"
    if traits.depth > LONGEST_NESTED and max(size) <= 10 * LARGEST_PROGRAM:
        return "extensive", f"{nodes} in {traits.depth:,} stages, and cuts cross so many slowly"
    if size.nodes <= DEEP_TREE or (size.nodes <= WIDEST_TREE and traits.shallow):
        return "nested", f"{nodes}, few enough to solve exactly"
    return "sddp", f"{nodes}, too many to visit them all"


def _objection(method: str, graph: Graph, traits: Traits, options: Options, limits: Limits) -> str:
    size = traits.size
    if size is None and method in ("nested", "extensive"):
        return "its calls close a cycle, so its tree has no end; use sddp"
    if size and method == "extensive" and max(size.nonzeros, size.columns) > limits.nonzeros:
        return (
            f"its deterministic equivalent has {_many(size.rows)} rows, {_many(size.columns)}"
            f" columns and {_many(size.nonzeros)} nonzeros, and --max-nonzeros is"
            f" {limits.nonzeros:,}; use auto"
        )
    if not options.fold and method != "extensive" and not (size and size.nodes <= WIDEST_TREE):
        return "its tree is too large for --no-fold"
    if traits.widest and method in ("nested", "sddp"):
        return f"the outcomes of {traits.widest} are too many to list; use sampled"
    if size and method == "nested":
        if traits.integer_recourse:
            return "it has integer variables below the root; use extensive or sddp"
        if size.nodes > LARGEST_NESTED:
            return f"its tree has {_many(size.nodes)} nodes; use sddp"
        if options.regularize == "trust" and graph.root.factors:
            return "a trust region needs a root with no random data"
    return ""


def kernel_size(graph: Graph, traits: Traits, options: Options, method: str) -> int:
    """The basis size below which LPs go to the kernel from the start.

    Only work that is all but certain justifies compiling. A job that turns out long switches later.
    """
    if options.engine != "auto":
        return LARGEST_BASIS if options.engine == "kernel" else 0
    if method == "sampled" and traits.size:
        each = min(traits.size.nodes, 10 * (options.samples or 1000))
        iterations = options.iterations or 30
    elif method == "nested" and traits.size:
        each, iterations = traits.size.nodes, 15 if KERNEL.is_cached() else 1
    else:
        branches = sum(min(branch_count(graph, f), 10**6) + 3 for f in share(graph).successor_sets)
        each, iterations = branches * options.paths, options.iterations or 60
    heft = max(1.0, len(graph.nodes[-1].program.matrix.value) / SMALL_LP)
    return KERNEL_BASIS if each * iterations * heft >= kernel_worth() else 0


def kernel_worth() -> int:
    """The number of solves that repays getting the kernel ready."""
    return WORTH_LOADING if KERNEL.is_cached() else WORTH_COMPILING


def theta_groups(graph: Graph, options: Options, method: str) -> Callable[[int], int]:
    """For a node, the number of thetas of its future. Risk ties the branches together, so one."""

    def groups(node: int) -> int:
        future = graph.nodes[node].successors
        if future is None or not future.risk.neutral or options.cuts == "single":
            return 1
        if options.cuts == "multi":
            return min(branch_count(graph, future), MOST_THETAS)
        if method != "nested":
            return 1
        return min(branch_count(graph, future), INNER_THETAS if node else ROOT_THETAS)

    return groups
