"""Compiles plain Python functions to machine code, and caches and loads that code.

Only this package imports numba or llvmlite. `library` is the way in, and runs `build` when needed.
"""
