"""A bounded dual simplex method for small LPs that are solved again and again.

The arithmetic is plain Python over records, which `build` compiles with numba. It allocates
nothing and holds no lock. No result counts until `certificate` has checked it.
"""
