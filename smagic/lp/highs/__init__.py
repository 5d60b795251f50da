"""Holds every use of HiGHS. No code outside this package touches a HiGHS object or status.

calls             checked calls, and retries of an undecided solve
watch             the count of a large MIP's work, which ends one that makes no progress
resolve           the engine that re-solves a subproblem
phase_one         the least violation of an infeasible LP, which gives a feasibility cut
program           one large program, solved once
auxiliary         small LPs for lower bounds and for cut selection
iis               irreducible infeasible subsystems
lagrangian        the Lagrangian relaxation of a subproblem with integers
lagrangian_dual   the cuts that come from that relaxation
"""
