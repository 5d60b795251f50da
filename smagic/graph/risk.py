"""Risk measures: how a node weighs the values of its children.

A convex risk measure has a dual form (Föllmer and Schied). For values v with probabilities p,

    rho(v) = max over q of  q . v + offset(q).

Any q in that maximum gives an affine function of v that lies below rho. So the q that attains the
maximum turns the children's cuts into a valid cut for the risk-adjusted cost-to-go, and that q is
all that the solver asks of a measure.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar

import numpy as np

from smagic.graph.arrays import Floats


@dataclass(frozen=True)
class RiskMeasure(ABC):
    """The interface of a risk measure. A measure is a frozen dataclass of its parameters.

    A measure must never lie below the mean, because the derived lower bounds are those of the mean.
    """

    name: ClassVar[str]

    @abstractmethod
    def weights(self, p: Floats, values: Floats) -> tuple[Floats, Floats | float]:
        """Return the risk-adjusted probabilities q and the offset, for each row of values.

        `p` adds up to the discount factor, which may be below 1, and so must each row of q. A value
        is -inf where a child has no bound yet, and +inf where it is infeasible.
        """

    @property
    def neutral(self) -> bool:
        """Say whether the measure is the mean."""
        return False

    def as_cvar(self) -> "Cvar | None":
        """Return the measure as a mix of the mean and CVaR, or None if it is not one.

        Only that form has an LP for the deterministic equivalent, and a compiled SDDP pass.
        """
        return None

    def evaluate(self, p: Floats, values: Floats) -> Floats:
        """Return rho of each row. An infeasible child makes it +inf, whatever its weight."""
        (q, offset), infeasible = self.weights(p, values), values == np.inf
        terms = q * np.where((q > 0) & ~infeasible, values, 0.0)
        return np.where(infeasible.any(axis=1), np.inf, terms.sum(axis=1) + offset)

    def to_json(self) -> dict[str, Any]:
        """Return the object that stands for the measure in a generated folder."""
        parameters = {key: float(value) for key, value in asdict(self).items()}
        return parameters if self.name == Cvar.name else {"name": self.name, **parameters}

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Cvar(RiskMeasure):
    """The measure (1 - weight) E[v] + weight CVaR(v), where CVaR is the mean of the worst `tail`.

    A tail of 0 is the worst case, and the defaults give the mean.
    """

    name = "cvar"
    tail: float = 1.0
    weight: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.tail <= 1 and 0 <= self.weight <= 1):
            raise ValueError("the risk is outside 0 to 1")

    def weights(self, p: Floats, values: Floats) -> tuple[Floats, float]:
        """Give each value the weight p / tail, from the worst down, until the total is used up."""
        if self.neutral:
            return np.broadcast_to(p, values.shape), 0.0
        order, in_tail = np.argsort(-values, axis=1, kind="stable"), np.empty(values.shape)
        filled = np.cumsum(p[order], axis=1) / self.tail if self.tail else np.full(p.shape, np.inf)
        np.put_along_axis(in_tail, order, np.diff(np.minimum(filled, p.sum()), prepend=0.0), axis=1)
        return (1 - self.weight) * p + self.weight * in_tail, 0.0

    @property
    def neutral(self) -> bool:
        return self.weight == 0 or self.tail == 1

    def as_cvar(self) -> "Cvar":
        return self

    def __str__(self) -> str:
        return f"CVaR {self.tail:.3g}" if self.tail else "worst case"


EXPECTATION = Cvar()
RISK_MEASURES: dict[str, type[RiskMeasure]] = {Cvar.name: Cvar}


def risk_from_json(content: Mapping[str, Any]) -> RiskMeasure:
    """Return the measure that `to_json` described, or raise ValueError. With no name it is CVaR."""
    if not (kind := RISK_MEASURES.get(name := content.get("name", Cvar.name))):
        raise ValueError(f"there is no risk measure {name}")
    for field in fields(kind):
        if not isinstance(content.get(field.name), int | float):
            raise ValueError(f"the risk needs a number for {field.name}")
    return kind(**{field.name: content[field.name] for field in fields(kind)})
