"""Models whose optima have closed forms."""

import smagic

# Each item is the newsvendor whose optimum is 6: buy at 1, demand 2 or 6, a shortage costs 3.
ITEMS = """
MODULE shop
DATA n = 7;
END MODULE
MODEL BUY
use module shop;
VARS x[n];
OBJECTIVE maximize gain = 500 - sum{i IN 1..n} x[i] - SELL(x);
END MODEL
MODEL SELL(x)
use module shop;
parameter vars x[n];
RANDOM demand[n] ~ discrete([2, 6], [0.5, 0.5]);
VARS short[n];
OBJECTIVE minimize cost = sum{i IN 1..n} 3*short[i];
CONSTRAINTS FOR {i IN 1..n} x[i] + short[i] >= demand[i];
END MODEL
"""

# One stock meets a binomial total, so the cost is far from additive in the draws.
POOLED = """
MODEL BUY
{root}
VARS x {limit};
OBJECTIVE minimize cost = {price}*x + {calls};
END MODEL
MODEL SELL(x, penalty)
parameter vars x;
parameter data penalty;
RANDOM demand[30] ~ discrete([0, 1], [0.5, 0.5]);
VARS short {shortage}, left;
OBJECTIVE minimize cost = penalty*short {more};
CONSTRAINTS x + short - left = sum{{i IN 1..30}} demand[i];
END MODEL
{generate}
"""

# The last stage costs y^2 for the y of 1, 2 or 3 that the stage before it draws. So a path makes
# the tangent at its own y, and the bound tells which paths were taken. At 1 the tangent is 2 y - 1.
SQUARE = """
MODEL FIRST OBJECTIVE minimize c = DRAW(); END MODEL
MODEL DRAW RANDOM d ~ discrete([1, 2, 3], {probabilities}); VARS y;
OBJECTIVE minimize c = PAY(y); CONSTRAINTS y = d; END MODEL
MODEL PAY(y) parameter vars y; VARS z; OBJECTIVE minimize c = z;
CONSTRAINTS FOR {{k IN 1..3}} z >= 2*k*y - k*k; END MODEL
"""


def pooled(**parts):
    usual = {"price": 1, "calls": "SELL(x, 3)"}
    blank = dict.fromkeys(("root", "limit", "shortage", "more", "generate"), "")
    return POOLED.format(**blank | usual | parts)


def pooled_optimum(price=1, penalty=3):
    from scipy.stats import binom

    return min(
        price * x + penalty * sum(binom.pmf(d, 30, 0.5) * (d - x) for d in range(x, 31))
        for x in range(31)
    )


def load(folder, text):
    (folder / "model.smg").write_text(text)
    return smagic.load(folder / "model.smg")
