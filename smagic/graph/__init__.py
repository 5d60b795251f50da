"""The model link graph, which every reader makes and every solver takes, and functions on it."""

from smagic.graph.arrays import Bools, Floats, Ints, Matrix, Members
from smagic.graph.model import Argument, Future, Graph, Node, Risk
from smagic.graph.names import Block, Names, Source, spell
from smagic.graph.program import Factor, Program, Target, changed

__all__ = [
    "Argument",
    "Block",
    "Bools",
    "Factor",
    "Floats",
    "Future",
    "Graph",
    "Ints",
    "Matrix",
    "Members",
    "Names",
    "Node",
    "Program",
    "Risk",
    "Source",
    "Target",
    "changed",
    "spell",
]
