"""Stochastic dual dynamic programming, which makes exact cuts along sampled paths."""
