"""Pass two: from the checked tree and its data to the model link graph."""

from smagic.expand.compiler import Compiled, compile_model

__all__ = ["Compiled", "compile_model"]
