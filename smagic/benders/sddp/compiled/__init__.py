"""The forward and backward pass of SDDP as compiled code, for graphs that suit the kernel."""
