"""Tries seeds in another process, so that neither a hang nor a crash ends the caller."""

import multiprocessing
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import smagic
from tests.real_units import judge
from tests.real_units.judge import Verdict
from tests.real_units.trial import Trial, run

VALLEY = Path(__file__).parents[2] / "models" / "valley.smg"
TRUTH_SECONDS = 60
GRACE_SECONDS = 2  # after the time allowed, before the kill


def serve(pipe, folder):
    """Try the seeds that arrive. The kernel is loaded first, so that no trial waits for it."""
    tempfile.tempdir = folder  # where the LP of a numerical failure is saved
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the HiGHS in scipy prints unasked
    smagic.solve(smagic.load(VALLEY), engine="kernel", iterations=1)
    pipe.send("ready")
    while True:
        pipe.send(run(pipe.recv(), folder, before_solving=pipe.send))


class Worker:
    """A process that tries one seed at a time, and is replaced if it hangs or dies."""

    def __init__(self, folder):
        self.folder, self.process = tempfile.mkdtemp(dir=folder), None

    def start(self):
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=serve, args=(theirs, self.folder), daemon=True)
        self.process.start()
        theirs.close()
        self.pipe.recv()

    def kill(self):
        if process := self.process:
            self.process = None
            process.kill()
            process.join()

    def attempt(self, seed):
        if not self.process:
            self.start()
        self.pipe.send(seed)
        trial, patience = Trial(seed, {}), TRUTH_SECONDS
        late = Verdict(judge.DOUBT, "the truth took too long")
        try:
            while self.pipe.poll(patience):
                if (trial := self.pipe.recv()).verdict:
                    return trial
                patience = judge.allowed_seconds(trial.options) + GRACE_SECONDS
                late = Verdict(judge.HANG, f"it was killed after {patience:g} s")
        except EOFError:
            late = Verdict(judge.NUMERICAL, "the process died")
        self.kill()
        return replace(trial, verdict=late)
