"""Traversals: the order in which nested Benders visits the levels of the tree.

A traversal is a function that makes one iteration of a search. That ends when a pass has reached
the leaves, or, in the asynchronous schemes, after one step.
"""

from collections.abc import Callable

from smagic.benders.nested.search import TreeSearch


def fast_forward_fast_back(search: TreeSearch) -> None:
    """Go all the way down, and then make cuts all the way up."""
    if _descend(search):
        _ascend(search)


def fast_forward(search: TreeSearch) -> None:
    """Go down again as soon as a level gives a cut, so that only a solved subtree passes one up."""
    if _descend(search):
        _ascend(search, turn_at_a_cut=True)


def back_first(search: TreeSearch) -> None:
    """Go further down only when the level just solved gives no new cut."""
    if _descend(search, turn_at_a_cut=True):
        _ascend(search)


def _descend(search: TreeSearch, turn_at_a_cut: bool = False) -> bool:
    """Solve levels down to the leaves, and return whether there is still a gap to close."""
    while search.current.reached < search.depth:
        if search.closed or search.run.halted():
            return False
        search.forward()
        level = search.current.reached - 1
        if turn_at_a_cut and 0 < level < search.depth - 1 and search.cut_level(level):
            search.rewind(level - 1)
    return not search.closed


def _ascend(search: TreeSearch, turn_at_a_cut: bool = False) -> None:
    """Make cuts from the leaves up, and solve the level at which that ends with its new cuts."""
    level = search.depth - 1
    while level and not (search.cut_level(level) and turn_at_a_cut):
        level -= 1
    search.rewind(max(0, level - 1))
    search.forward()


def asynchronous(search: TreeSearch, levels: int = 1) -> None:
    """Start a new pass in every step, and move each pass under way down by some levels (Santos).

    So every level is solved in every step, from the last step's states and cuts. A pass that
    reaches the leaves has consistent decisions for the whole tree, so its cost is an upper bound.
    """
    passes, layers = [*(search.pipeline or ()), search.current.copy(0)], []
    for _ in range(levels):
        layers += search.forward(passes) if passes else []
        search.pipeline = passes = [one for one in passes if one.reached < search.depth]
    search.cut(layers)


def partially_asynchronous(search: TreeSearch) -> None:
    """Move each pass down by depth / workers levels, which leaves about one for each worker."""
    workers = search.run.workers
    asynchronous(search, -(-search.depth // (workers.threads * workers.ranks)))


TRAVERSALS: dict[str, Callable[[TreeSearch], None]] = {
    "fffb": fast_forward_fast_back,
    "ff": fast_forward,
    "bf": back_first,
    "async": asynchronous,
    "partial-async": partially_asynchronous,
}
