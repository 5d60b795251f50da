"""What every method is made of: the policy graph, the forward pass and the backward pass."""
