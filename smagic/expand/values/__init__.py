"""Defines the values that expressions have, as numpy arrays. Nothing here reads the syntax tree."""
