"""Defines the structs that the kernel works on.

Variables are the columns, then a slack for each row, then a slack for each slot. A *slot* is an
extra row that holds a cut for as long as the cut binds. Every row reads `activity - slack = 0`, so
a row's bounds are its slack's bounds.
"""

from smagic.graph import Floats, Ints
from smagic.lp.cuts import CutPool, Cuts
from smagic.lp.struct import Struct

# The most that a new outcome can change: only bounds, also the duals, or also the basis matrix.
NEW_BOUNDS, NEW_DUALS, NEW_BASIS = 0, 1, 2

FEASIBILITY, OPTIMALITY = 0, 1  # the kinds of cut, as places in `KernelWorkspace.cuts`
NO_GROUP = -1  # of a feasibility cut


class KernelLp(Struct):
    """Holds the parts of a `SubproblemLp` that never change, and its pool. Threads share it."""

    columns: int
    rows: int
    node_columns: int  # columns before the thetas
    parameters: int
    states: int
    stride: int  # of the basis inverse: rows and slots, rounded up
    row_start: Ints
    column: Ints  # of each coefficient, row by row
    column_start: Ints
    column_row: Ints  # of each coefficient, column by column
    column_entry: Ints  # where that coefficient is, row by row
    state: Ints  # the columns of the outgoing state
    state_index: Ints  # for each column, its place in the state, or -1
    state_scale: Floats
    parameter_factor: Floats  # one over the scale factor
    offset: int  # where the objective's constant is in the data
    theta_scale: float
    unit_cost: float  # a cost of 1, scaled
    varying_count: int
    varying: Ints  # the entries of the data that an outcome sets
    change: int  # NEW_BOUNDS, NEW_DUALS or NEW_BASIS
    moving_count: int
    moving: Ints  # variables whose bounds differ between solves
    free_count: int
    free: Ints  # variables that may lack both bounds
    pool: CutPool


class KernelWorkspace(Struct):
    """Holds one thread's basis and scratch arrays for an LP. It lasts from solve to solve."""

    lp: KernelLp
    cuts: list[Cuts]
    # The LP being solved. Only `bunching.set_data` writes here, and the certificate reads it.
    data: Floats
    cost: Floats
    true_lower: Floats
    true_upper: Floats
    coefficient: Floats
    # The basis.
    warm: int  # whether there is a basis to start from
    epoch: int  # the pool's, when the slots were last matched with it
    size: int  # rows and slots in use
    head: Ints  # the variable at each position
    position: Ints  # of each variable, or -1
    inverse: Floats
    weight: Floats  # squared norms of the rows of the inverse
    age: int  # updates since the last factorization
    # Each variable.
    lower: Floats
    upper: Floats
    x: Floats
    reduced: Floats  # reduced costs; a slack's is its row's dual
    direction: Floats  # 1 at the lower bound, -1 at the upper, 0 if basic or fixed
    artificial_bound: float  # stands in for a missing bound on the way to dual feasibility
    on_artificial: int  # whether a variable was put there
    # Each slot.
    slot_kind: Ints
    slot_cut: Ints  # the number of its cut among those of that kind
    slot_group: Ints
    slot_factor: Floats  # turns the pool's cut into the slot's row
    slot_slope: Floats  # the row's coefficients in the states, slot by slot
    # Scratch.
    alpha: Floats  # the pivot row
    rhs: Floats  # the input of FTRAN; zero between uses
    pivot_column: Floats  # the output of FTRAN
    candidate: Ints  # variables that the ratio test has passed
    ratio: Floats
    harris: Floats  # the ratios, with the dual tolerance added
    flipped: int  # how many candidates go to their other bound
    point: Floats  # the outgoing state, unscaled
    cut_values: Floats
    # What separation found.
    violation: float
    violated_kind: int
    violated_cut: int
    # What the certificate found.
    certified: Floats  # the reduced costs
    value: float  # the dual bound, without the objective's constant
    backwards: int  # whether the last tour of the outcomes ran backwards
    # Counters.
    pivots: int
