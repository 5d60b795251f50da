"""Takes one seed from its model to a verdict, through the public API."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

import smagic
from tests.real_units.generate import family_of, generate
from tests.real_units.judge import DOUBT, NUMERICAL, Verdict, judge
from tests.real_units.options import flags_of, options_of
from tests.real_units.text import text_of
from tests.real_units.truth import DoubtError, truth_of


@dataclass(frozen=True)
class Trial:
    seed: int
    options: dict
    truth: str = "unknown"
    got: str = "nothing"
    verdict: Verdict | None = None
    seconds: float = 0.0  # of the solve alone

    @property
    def family(self):
        return family_of(self.seed)

    @property
    def method(self):
        return self.options.get("method", "default")

    def __str__(self):
        chosen = {k: v for k, v in self.options.items() if k not in ("time_limit", "threads")}
        return (
            f"{self.seed} {self.family} [{flags_of(chosen)}] {self.verdict.kind}:"
            f" {self.verdict.detail}; got {self.got}; truth {self.truth}"
        )


def write(seed, path):
    """Write the model of a seed to a file, and return it with its options."""
    model = generate(seed)
    title = f"A synthetic model in real units: {family_of(seed)}, seed {seed}."
    Path(path).write_text(text_of(model, title), encoding="utf-8")
    return model, options_of(seed, model)


def run(seed, folder, before_solving=lambda trial: None):
    """Return the trial of a seed. `before_solving` is shown what is known by then."""
    path = Path(folder) / "model.smg"
    model, options = write(seed, path)
    try:
        truth = truth_of(model)
    except DoubtError as doubt:
        return Trial(seed, options, verdict=Verdict(DOUBT, str(doubt)))
    trial = Trial(seed, options, str(truth))
    before_solving(trial)
    start = time.perf_counter()
    try:
        result = smagic.solve(smagic.load(path), **options)
    except Exception as error:
        verdict = Verdict(NUMERICAL, " ".join(str(error).partition("; the LP")[0].split()))
        seconds = time.perf_counter() - start
        return replace(trial, got=type(error).__name__, verdict=verdict, seconds=seconds)
    seconds = time.perf_counter() - start
    verdict = judge(model, truth, options, result, seconds)
    return replace(trial, got=_summary(result), verdict=verdict, seconds=seconds)


def _summary(result):
    figures = {"estimate" if result.estimate else "objective": result.objective}
    figures["bound"] = result.bound
    given = [f"{name} {value:.12g}" for name, value in figures.items() if value is not None]
    return ", ".join([f"{result.status} by {result.method}", *given])
