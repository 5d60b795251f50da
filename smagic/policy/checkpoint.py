"""Checkpoints of a long run, and going on from one."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from smagic.benders import Options, Solution
from smagic.errors import InputError, UsageError
from smagic.formats import differences, fingerprint
from smagic.graph import Graph
from smagic.parallel import mpi
from smagic.policy.store import save_run
from smagic.policy.trained import Trained, only_decisions, unfolded_as_run

PAUSE = 2.0  # seconds between checkpoints, at least
SHARE = 0.02  # of the time that goes to saving, at most


class Checkpoints:
    """Saves the solution so far, now and then. A save that fails does not end the run."""

    def __init__(self, folder: Path, wrap: Callable[[Solution], Trained]) -> None:
        self.folder, self.wrap = folder, wrap
        self.due = time.monotonic() + PAUSE

    def __call__(self, so_far: Callable[[], Solution]) -> None:
        """Save if it is time. The pause grows with the time that a save takes."""
        began = time.monotonic()
        if not mpi.gathered(began >= self.due)[0]:
            return
        trained = self.wrap(so_far())
        try:
            mpi.on_first(lambda: save_run(trained, self.folder))
        except InputError as error:
            cause = error.diagnostics[0]
            logging.getLogger("smagic").info(
                "no checkpoint was saved: %s: %s", cause.location, cause.message
            )
        now = time.monotonic()
        self.due = now + max(PAUSE, (now - began) / SHARE)


def resumed(saved: Trained, graph: Graph, options: Options, folder: Path) -> tuple[Graph, Options]:
    """Return the graph and the options with which to go on from a run, if it is of this problem."""
    if saved.folded and not options.fold:
        raise UsageError("the run was made with folding, so it cannot go on with --no-fold")
    same = unfolded_as_run(saved, graph)
    if changes := differences(fingerprint(saved.graph), fingerprint(same)):
        message = "this run is of another problem: the model or its data have changed"
        notes = (*changes, "leave out --resume to start again")
        raise InputError.at(folder, message, notes=notes)
    if saved.solution.cuts is None:
        raise only_decisions("there is nothing to resume")
    if options.method == "extensive":
        raise UsageError("--method extensive cannot resume a run, and would drop its cuts")
    method = saved.solution.report.method if options.method == "auto" else options.method
    # Cuts know their nodes by number, and the input may list them in another order.
    in_order = [node.name for node in same.nodes] == [node.name for node in saved.graph.nodes]
    return same if in_order else saved.graph, replace(options, method=method, fold=True)
