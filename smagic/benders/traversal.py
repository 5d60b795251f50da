"""The order in which nested Benders visits the levels of the tree.

An iteration ends when a pass has reached the leaves, or, in the asynchronous schemes, after a step.
"""

from typing import TYPE_CHECKING

from smagic.benders.run import Run
from smagic.benders.tree import Pass

if TYPE_CHECKING:
    from smagic.benders.nested import Search


class Traversal:
    """Fast-forward-fast-back: all the way down, and all the way up."""

    def iterate(self, search: "Search") -> None:
        while search.current.reached < search.depth:
            if search.closed or search.run.halted():
                return
            self.descend(search)
        if not search.closed:
            search.rewind(self.ascend(search))
            search.forward()

    def descend(self, search: "Search") -> None:
        search.forward()

    def ascend(self, search: "Search") -> int:
        """Make cuts from the leaves up, and return the level at which to go forward again."""
        for level in reversed(range(1, search.depth)):
            search.backward(level)
        return 0

    def patience(self, search: "Search") -> int:
        """After this many iterations with no new cut, none will come."""
        return 2


class FastForward(Traversal):
    """Passes a cut up only from a subtree that is solved."""

    def ascend(self, search: "Search") -> int:
        for level in reversed(range(1, search.depth)):
            if search.backward(level):
                return level - 1
        return 0


class BackFirst(Traversal):
    """Goes further down only when the level just solved gives no new cut."""

    def descend(self, search: "Search") -> None:
        search.forward()
        level = search.current.reached - 1
        if 0 < level < search.depth - 1 and search.backward(level):
            search.rewind(level - 1)


class Asynchronous(Traversal):
    """Santos's scheme: every level is solved in every step, from the last step's states and cuts.

    That makes a pipeline of forward passes. Each one that reaches the leaves holds consistent
    decisions for the whole tree, so its cost is a true upper bound. In the partial scheme the
    levels are dealt to the workers in bands, and a pass crosses a whole band in one step.
    """

    def __init__(self, bands: int | None) -> None:
        self.bands = bands
        self.passes: list[Pass] = []

    def iterate(self, search: "Search") -> None:
        self.passes.append(search.new_pass())
        layers = []
        for _ in range(-(-search.depth // (self.bands or search.depth))):
            if self.passes:
                layers += search.forward(self.passes)
                self.passes = [one for one in self.passes if one.reached < search.depth]
        search.learn(layers)

    def patience(self, search: "Search") -> int:
        return search.depth + 1


def traversal_for(run: Run) -> Traversal:
    name = run.options.traversal
    if name in ("async", "partial-async"):
        return Asynchronous(None if name == "async" else run.workers.threads * run.workers.ranks)
    return {"fffb": Traversal, "ff": FastForward, "bf": BackFirst}[name]()
