"""Models for observing, whose answers can be worked out by hand, and their runs."""

import tempfile
from functools import cache
from pathlib import Path

import smagic
from tests.policy.models import problem

# Gas costs 10, 20 and 30. Water is worth keeping in stage 1 up to a level of 4.
DAM = """
MODULE m DATA T = 3, start = 5, rains[2] = [0, 6], most = infinity; END MODULE
MODEL W(t, v0) use module m; parameter data t; parameter vars v0;
RANDOM rain ~ discrete(rains);
VARS v <= 10, hydro, spill, gas <= most;
OBJECTIVE minimize c = t*10*gas + (if t < T then W(t+1, v) else 0);
CONSTRAINTS water: v + hydro + spill = v0 + rain, power: hydro + gas = 5;
END MODEL
generate W(1, start);
"""

# A store trades on a chain that moves by one state at most, so the run has no H(2,3).
CHAIN = """
MODULE m DATA T = 3, value[3] = [10, 20, 40],
  move[3,3] = [[0.75, 0.25, 0], [0.25, 0.5, 0.25], [0, 0.25, 0.75]]; END MODULE
MODEL H(t, w, before) use module m; parameter data t, w; parameter vars before;
DATA price = value[w];
VARS level <= 1;
OBJECTIVE maximize p = price*(before - level) + sum{v in 1..3, t < T} move[w,v]*H(t+1, v, level);
END MODEL
generate H(1, 1, 0);
"""

# With nothing to decide, a path costs the sum of its inflows, of which those in S count tenfold.
RIVERS = """
MODULE m DATA T = 2; SET R = {"SE", "S"};
DATA flow[3, 2, R] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12], worth[R] = [1, 10]; END MODULE
MODEL M(t, before) use module m; parameter data t; parameter vars before[R];
RANDOM year ~ discrete({1..3});
DATA p = (t - 1) mod 2 + 1;
VARS total[R];
OBJECTIVE minimize c = sum{r in R} worth[r]*(total[r] - before[r])
  + (if t < T then M(t+1, total) else 0);
CONSTRAINTS FOR {r in R} total[r] = before[r] + flow[year,p,r];
END MODEL
generate M(1, 0);
"""


@cache
def policy_of(text, options=(), **data):
    """Solve a model whose file is gone afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        return smagic.solve(problem(Path(folder), text, **data), **dict(options, threads=1)).policy


def has_note(paths, text):
    return any(text in note for note in paths.notes)
