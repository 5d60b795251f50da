"""Re-solving one node's LP: HiGHS and the kernel, behind `lp.solver.Solver`."""
