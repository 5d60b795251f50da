"""Nested Benders decomposition, which solves the whole scenario tree and proves the optimum."""
