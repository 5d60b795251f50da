"""Compiles plain Python functions to machine code, and caches and loads that code.

Only this package imports numba or llvmlite. `library` is the way in. It asks `cache` for the code,
or else `compiler`, which runs `build` by way of `start`. `machine` links the code.
"""
