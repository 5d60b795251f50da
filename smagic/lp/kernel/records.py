"""What the kernel works on.

Variables are the columns, then a slack for each row, then a slack for each cut in a slot. Every
row reads `activity - slack = 0`, so a row's sides are its slack's bounds.
"""

from smagic.graph import Floats, Ints
from smagic.lp.cuts import CutPool, Cuts
from smagic.lp.record import Record

# The most that changing the outcome can invalidate.
MOVES_BOUNDS, MOVES_VALUES, MOVES_BASIS = 0, 1, 2

# A lane's tables of cuts. Fresh ones are optimality cuts that are not in the pool yet.
FEASIBILITY, OPTIMALITY, FRESH = 0, 1, 2
NO_GROUP = -1  # of a feasibility cut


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
    state_unit: Floats
    parameter_scale: Floats  # one over the unit
    offset: int  # where it is in the data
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
    tables: list[Cuts]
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
    slot_table: Ints
    slot_cut: Ints
    slot_group: Ints
    slot_scale: Floats  # turns the pool's cut into the slot's row
    slot_slope: Floats  # the row's coefficients in the states, slot by slot
    # Scratch.
    alpha: Floats
    right: Floats
    image: Floats
    candidate: Ints
    ratio: Floats
    reach: Floats
    flipped: int
    point: Floats
    heights: Floats
    violation: float
    violated_table: int
    violated_cut: int
    check: Floats  # reduced costs, as the certificate finds them
    value: float
    # Counters.
    pivots: int


class Spokes(Record):
    """A `benders.stage.Fan`."""

    stage: int
    after: int  # the stage's future, or -1
    count: int
    passed: Ints
    table: Floats
    outcomes: Ints
    branches: Ints
    value_unit: float


class Follower(Record):
    future: int
    branches: Ints  # for each of its own, the one that was solved


class Branches(Record):
    """A `benders.stage.CostToGo`."""

    index: int
    pool: CutPool
    states: int
    count: int
    shares: Floats
    total: float
    tail: float
    aversion: float
    fan_count: int
    fans: list[Spokes]
    fan_of: Ints  # for each branch, its fan and its place there
    place_of: Ints
    follower_count: int
    followers: list[Follower]


class Plan(Record):
    """A `benders.network.Network`."""

    top: Branches
    initial: Floats
    future_count: int
    futures: list[Branches]
    stage_count: int
    width: int  # of the widest state
    longest: int  # path
    most_branches: int
    most_cuts: int  # from one path
    cyclic: int
    hot: int
    evenness: float
    heights: Floats
    added: int  # cuts


class Walker(Record):
    """One path's bases and workspace."""

    lanes: list[Lane]  # for each stage
    fresh: list[Cuts]  # for each future
    feared: Floats  # for each future, the weights of its last risk-averse cut
    visits: int
    visited: Ints  # futures
    taken: Ints  # the place of the outcome that the path took from there
    states: Floats
    made: int
    records: Floats
    solves: int
    passed: Floats
    values: Floats
    slopes: Floats
    ranked: Floats
    weights: Floats
