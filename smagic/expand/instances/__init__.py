"""Finds the shape of the graph: which instances exist, and which call which. No LP is built here.

An instance is a model with values for its data and set parameters. `search` finds them all.
"""
