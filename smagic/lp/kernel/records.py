"""What the kernel works on.

Variables are the columns, then a slack for each row, then a slack for each cut in a slot. Every
row reads `activity - slack = 0`, so a row's sides are its slack's bounds.
"""

from smagic.graph import Floats, Ints
from smagic.lp.cuts import CutPool
from smagic.lp.record import Record

# The most that changing the outcome can invalidate.
MOVES_BOUNDS, MOVES_VALUES, MOVES_BASIS = 0, 1, 2

FEASIBILITY = -1  # the group of a feasibility cut


class Lp(Record):
    """What never changes. See `lp.form.Form`."""

    columns: int
    rows: int
    own: int  # columns before the thetas
    parameters: int
    states: int
    stride: int  # of the basis inverse: rows and slots, rounded up
    row_start: Ints
    column: Ints  # of each coefficient, row by row
    column_start: Ints
    column_row: Ints  # of each coefficient, column by column
    column_entry: Ints  # where that coefficient is, row by row
    state: Ints
    state_index: Ints  # for each column, its place in the state, or -1
    column_unit: Floats
    theta_unit: float
    varying_count: int
    varying: Ints
    moves: int
    moving_count: int
    moving: Ints  # variables whose limits differ between solves
    free_count: int
    free: Ints  # variables that may lack both limits
    pool: CutPool


class Lane(Record):
    """One thread's basis and workspace for an LP. It lasts from solve to solve."""

    lp: Lp
    # The LP being solved. Only the patching of outcomes writes here, and the certificate reads it.
    data: Floats
    cost: Floats
    true_lower: Floats
    true_upper: Floats
    coefficient: Floats
    # The basis.
    warm: int
    epoch: int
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
    reduced: Floats
    direction: Floats  # 1 at the lower limit, -1 at the upper, 0 if basic or fixed
    far: float  # stands in for a missing limit on the way to dual feasibility
    strayed: int  # whether a variable was put there
    # Each slot.
    slot_cut: Ints
    slot_group: Ints
    slot_scale: Floats  # turns the pool's cut into the slot's row
    slot_slope: Floats  # the row's coefficients in the states, slot by slot
    # Scratch.
    alpha: Floats
    right: Floats
    image: Floats
    candidate: Ints
    candidate_size: Floats
    candidate_room: Floats
    flipped: int
    point: Floats
    heights: Floats
    check: Floats  # reduced costs, as the certificate finds them
    value: float
    # Counters.
    pivots: int
