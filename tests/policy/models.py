"""Small models with answers that can be worked out by hand, and runs that tests share."""

from functools import cache

import smagic
from tests.paths import case_file

# Buy at 1; demand is then 2 or 6, and a shortage costs 3. The optimum is 6, at x = 6.
NEWS = """
MODULE d DATA low = 2, high = 6, most = 100, fine = 3, room = 100; END MODULE
MODEL BUY use module d; VARS x <= most; OBJECTIVE minimize c = x + SELL(x); END MODEL
MODEL SELL(x) use module d; parameter vars x;
RANDOM demand ~ discrete([low, high]);
VARS short <= room; OBJECTIVE minimize c = fine*short;
CONSTRAINTS meet: x + short >= demand; END MODEL
"""

# Two parts that both happen, with weights 1 and 2: 1 or 3, and twice 10, 20 or 30.
PARTS = """
MODEL ALL VARS x; OBJECTIVE minimize c = x + A() + 2*B(); END MODEL
MODEL A RANDOM a ~ discrete([1, 3]); VARS y >= a; OBJECTIVE minimize c = y; END MODEL
MODEL B RANDOM b ~ discrete([10, 20, 30], [0.5, 0.25, 0.25]);
VARS z >= b; OBJECTIVE minimize c = z; END MODEL
generate ALL();
"""

# 0 or 2 a stage, for ever, at 0.9: 10.
ENDLESS = """
MODEL S RANDOM d ~ discrete([0, 2]); VARS y >= d; OBJECTIVE minimize c = y + 0.9*S(); END MODEL
generate S();
"""

HOSTILE = """
MODULE d SET S = {"<script>alert(1)</script>", "=1+1", "a,b", "$x^$"}; DATA need[S] = [1, 2, 3, 4];
END MODULE
MODEL BUY use module d; VARS x[S];
OBJECTIVE minimize c = sum{s in S} (x[s] + USE(s, x)/4); END MODEL
MODEL USE(kind, x) use module d; parameter data kind; parameter vars x[S];
RANDOM pick ~ discrete(S); VARS short[S];
OBJECTIVE minimize c = sum{s in S} 2*short[s];
CONSTRAINTS FOR {s in S} meet{s}: x[s] + short[s] >= need[pick] + need[kind]; END MODEL
"""


def problem(folder, text, **data):
    (folder / "m.smg").write_text(text, "utf-8")
    return smagic.load(folder / "m.smg", data)


@cache
def solved(case, **options):
    return smagic.solve(smagic.load(case_file(case)), **options)
