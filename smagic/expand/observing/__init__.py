"""Builds single instances of a model again, with observed values in place of their data."""
