"""The linear and integer part of StochOptFormat 1.0 and MathOptFormat 1, as types."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

Chance = Annotated[float, Meta(ge=0, le=1.000001)]


class Version(Struct):
    major: int
    minor: int


class Root(Struct, forbid_unknown_fields=True):
    state_variables: dict[str, float]
    successors: dict[str, Chance]


class Realization(Struct, forbid_unknown_fields=True):
    probability: Chance
    support: dict[str, float]


class Node(Struct, forbid_unknown_fields=True):
    subproblem: str
    realizations: list[Realization] = []
    successors: dict[str, Chance] = {}


class File(Struct):
    root: Root
    nodes: dict[str, Any]
    subproblems: dict[str, Any]


class State(Struct):
    incoming: str = field(name="in")
    out: str


class Term(Struct):
    variable: str
    coefficient: float


class Product(Struct):
    variable_1: str
    variable_2: str
    coefficient: float


class VectorTerm(Struct):
    output_index: int
    scalar_term: Term


class VectorProduct(Struct):
    output_index: int
    scalar_term: Product


class Variable(Struct, tag=True):
    name: str


class ScalarAffineFunction(Struct, tag=True):
    terms: list[Term]
    constant: float


class ScalarQuadraticFunction(Struct, tag=True):
    affine_terms: list[Term]
    quadratic_terms: list[Product]
    constant: float


class VectorOfVariables(Struct, tag=True):
    variables: list[str]


class VectorAffineFunction(Struct, tag=True):
    terms: list[VectorTerm]
    constants: list[float]


class VectorQuadraticFunction(Struct, tag=True):
    affine_terms: list[VectorTerm]
    quadratic_terms: list[VectorProduct]
    constants: list[float]


Scalar = Variable | ScalarAffineFunction | ScalarQuadraticFunction
Function = Scalar | VectorOfVariables | VectorAffineFunction | VectorQuadraticFunction


class Set(Struct):
    type: str
    lower: float | None = None
    upper: float | None = None
    value: float | None = None


class Constraint(Struct):
    function: Function
    set: Any
    name: str = ""


class Objective(Struct):
    sense: Literal["min", "max", "feasibility"]
    function: Scalar | None = None


class Named(Struct):
    name: str


class Model(Struct):
    variables: list[Named]
    objective: Objective
    constraints: list[Constraint]


class Subproblem(Struct, forbid_unknown_fields=True):
    state_variables: dict[str, State]
    subproblem: Model
    random_variables: list[str] = []
