"""What a solve reports. Every figure is in the model's own sense."""

from dataclasses import dataclass, field
from typing import Literal

Status = Literal["optimal", "converged", "stopped", "infeasible", "unbounded"]


@dataclass(frozen=True)
class Estimate:
    """The mean cost of fresh paths, and the half width of its 95% interval."""

    mean: float
    half_width: float
    paths: int


@dataclass(frozen=True)
class Progress:
    """One line of the iteration log."""

    iteration: int
    seconds: float
    bound: float | None
    objective: float | None
    half_width: float | None
    gap: float | None
    cuts: int
    lp_solves: int


@dataclass(frozen=True)
class Report:
    status: Status
    reason: str
    method: str
    sense: Literal["minimize", "maximize"]
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    estimate: Estimate | None = None
    interval: tuple[float, float] | None = None
    first_stage: dict[str, float] | None = None
    iterations: int = 0
    lp_solves: int = 0
    seconds: dict[str, float] = field(default_factory=dict)  # solve and evaluate
    choice: str = ""  # why `auto` took this method
    engine: str = "highs"
    explanation: str | None = None  # why the problem is infeasible or unbounded
    interrupted: bool = False
    log: tuple[Progress, ...] = ()
