"""Runs a policy on observed values, which need not be among the outcomes of its model."""
