"""Checks finished nodes and the whole graph, for faults that no single expression shows."""
