"""Pass one: from .smg text to a checked syntax tree with source spans."""
