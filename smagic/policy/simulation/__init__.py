"""Runs a policy along many paths, and gives the results as tables and summaries."""
