"""A multistage model as plain data. It is a minimization, and its numbers are well scaled.

Each variable and each row has a unit, which is what 1 of it comes to in the text. A number that
is random is an array, with an entry for each outcome of its stage.
"""

import math
from dataclasses import dataclass, field


@dataclass(frozen=True)
class BigM:
    """A coefficient that is `tight` in the truth, and `laziness` times that in the text.

    The tight value must cut off no optimum, so that both models have the same value.
    """

    tight: float
    laziness: float


@dataclass
class Variable:
    unit: float
    cost: float = 0.0
    lower: float = 0.0
    upper: float = math.inf
    integer: bool = False
    far: float = math.inf  # what the text has for an infinite bound, in real units


@dataclass
class Row:
    """The terms name the stage's variables, and its caller's with `old_` in front."""

    unit: float
    terms: dict
    relation: str
    side: float


@dataclass(eq=False)
class Stage:
    """One MODEL of the text, which stands for a period in one regime."""

    period: int
    regime: int = 0
    chances: tuple = (1.0,)
    calls: list = field(default_factory=list)  # pairs of a weight and a stage
    risk: tuple | None = None  # the tail and the weight of a CVaR
    variables: dict = field(default_factory=dict)
    rows: dict = field(default_factory=dict)

    @property
    def name(self):
        return f"S{self.period + 1}_{self.regime + 1}"

    def add(self, name, unit, **details):
        self.variables[name] = Variable(unit, **details)

    def add_integer(self, name, upper=1, cost=0.0):
        self.add(name, 1.0, cost=cost, upper=upper, integer=True)

    def require(self, name, unit, terms, relation, side=0.0):
        self.rows[name] = Row(unit, terms, relation, side)


@dataclass
class Model:
    stages: list  # the root is the first
    money: float = 1.0  # the unit of the objective
    maximize: bool = False  # whether the text maximizes the negated costs
    state: dict = field(default_factory=dict)  # what each call passes, and its initial value

    @property
    def root(self):
        return self.stages[0]

    @property
    def periods(self):
        return self.stages[-1].period + 1

    @property
    def sign(self):
        return -1.0 if self.maximize else 1.0

    @property
    def integer_recourse(self):
        return any(v.integer for stage in self.stages[1:] for v in stage.variables.values())

    @property
    def risk_averse(self):
        return any(stage.risk for stage in self.stages)

    def unit(self, stage, name):
        """Return the unit of a name in a row of the stage."""
        if name.startswith("old_"):
            return self.root.variables[name.removeprefix("old_")].unit
        return stage.variables[name].unit
