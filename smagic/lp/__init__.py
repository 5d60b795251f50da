"""Solves a subproblem's LP again and again, for different incoming states and outcomes.

subproblem   the scaled LP that several nodes share, built by `data` and `scaling`
cuts         the cuts that bound its cost-to-go from below
batch        a request for many solves, and their results
engine       the way in: `Solver` and `Workspace`, which choose between the two engines
struct       the base of the objects that Python and the kernel both read
highs/       the engine on HiGHS, and every other use of HiGHS
kernel/      our own dual simplex method for small LPs
"""
