"""Sample average approximation, for nodes whose outcomes are too many to list."""
