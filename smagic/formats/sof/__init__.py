"""StochOptFormat: a policy graph with MathOptFormat subproblems."""
