"""Checkpoints of a long run, and going on from one."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from smagic.benders import Options, Solution
from smagic.errors import InputError, UsageError
from smagic.formats import differences, fingerprint
from smagic.graph import Graph
from smagic.output import RefusedError
from smagic.parallel import mpi
from smagic.policy import store
from smagic.policy.trained import Trained, only_decisions, unfolded_as_run

PAUSE = 2.0  # seconds between checkpoints, at least
SHARE = 0.02  # of the time that goes to saving, at most

_log = logging.getLogger("smagic")


class Checkpoints:
    """Saves a solve's run now and then, and at its end. It never loses a trained policy.

    A save that fails does not end the run. As a context manager, it puts back the trained run that
    its checkpoints have replaced, if the solve fails.
    """

    def __init__(
        self, folder: Path, wrap: Callable[[Solution], Trained], start: Solution | None = None
    ) -> None:
        self.folder, self.wrap, self.start = folder, wrap, start
        self.due = time.monotonic() + PAUSE
        # Only the first rank writes, so only it has these.
        self._earlier: dict[str, bytes] = {}  # the trained run that a checkpoint has replaced
        self._replaced = False  # whether the folder holds one of our checkpoints
        self._spare: Path | None = None  # where we saved, because the folder was refused

    def __enter__(self) -> "Checkpoints":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        # The checkpoint of a resumed run has all the cuts of the earlier one.
        if isinstance(error, Exception) and self._earlier and not self.start:
            with suppress(InputError):
                spare = store.save_spare(store.copying(store.files_of(self.folder)), self.folder)
                _log.warning("warning: the solve failed; its last checkpoint is in %s", spare)
            with suppress(InputError):
                self._put_back()

    def __call__(self, so_far: Callable[[], Solution]) -> None:
        """Save if it is time. The pause grows with the time that a save takes."""
        began = time.monotonic()
        if not mpi.gathered(began >= self.due)[0]:
            return
        trained = self.wrap(so_far())
        try:
            mpi.on_first(lambda: self._checkpoint(trained))
        except InputError as error:
            cause = error.diagnostics[0]
            _log.info("no checkpoint was saved: %s: %s", cause.location, cause.message)
        now = time.monotonic()
        self.due = now + max(PAUSE, (now - began) / SHARE)

    def finish(self, trained: Trained) -> Path | None:
        """Save the run, and return its folder. Return None if an earlier run stays instead."""
        return mpi.on_first(lambda: self._finish(trained))

    def _checkpoint(self, trained: Trained) -> None:
        if self._has_learned(trained):
            protected = not self._replaced and store.holds_policy(self.folder)
            earlier = store.files_of(self.folder) if protected else self._earlier
            if self._save(store.writing(trained), RefusedError) == self.folder:
                self._earlier, self._replaced = earlier, True

    def _finish(self, trained: Trained) -> Path | None:
        # A proof that there is no optimum makes our own checkpoint worthless.
        void = self._replaced and trained.solution.report.status != "stopped"
        protected = self._earlier or (not void and store.holds_policy(self.folder))
        if self._has_learned(trained) or not protected:
            self._earlier = {}
            return self._save(store.writing(trained), InputError)
        place = self._put_back() if self._earlier else self.folder
        if self._spare and self._spare != place:
            store.remove_run(self._spare)
        _log.warning(
            "warning: this solve trained no policy, so it is not saved: %s keeps the earlier run",
            place,
        )
        return None

    def _has_learned(self, trained: Trained) -> bool:
        """Say whether there is a policy that this very solve has worked on."""
        before = self.start.report.iterations if self.start else 0
        return trained.is_trained and trained.solution.report.iterations > before

    def _put_back(self) -> Path:
        earlier, self._earlier = self._earlier, {}
        return self._save(store.copying(earlier), InputError)

    def _save(self, write: store.Writer, failures: type[InputError]) -> Path:
        """Save in the folder, or else in one spare folder, which goes once it is not needed."""
        place = store.save_somewhere(write, self.folder, failures, self._spare)
        if self._spare and self._spare != place:
            store.remove_run(self._spare)
        self._spare = None if place == self.folder else place
        return place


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
