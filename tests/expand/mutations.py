"""Damages good models as a slipping hand would, and checks that the compiler keeps its head.

`python -m tests.expand.mutations [libFuzzer options]` runs the same check under atheris, which
must be installed, guided by coverage.
"""

import contextlib
import random
import re
import sys

from smagic.errors import SmagicError
from smagic.limits import Limits
from tests.paths import CASES

SMALL = Limits(instances=40, nonzeros=100_000, size=20_000, nesting=30)
DATA = {p.relative_to(CASES).as_posix(): p.read_bytes() for p in CASES.glob("*/*") if p.is_file()}
ODD = """0 -1 0.5 1e308 1e-320 infinity "a" [] {} [1,2] {1,2} (1,2) (#2)1 1..0 * / ^ mod - not and or
in union diff = <> if then else sum card min max round free binary integer ( ) [ ] { } , ; t x"""
EVERYTHING = """
MODULE m
SET S = {"a", "b"}, P = {(1,2), (2,2)}, W[t IN 1..3] = {1..t} union {5} diff {2}, E = {};
DATA a[S] = [1, 2], b[i IN 1..2, S] = (#2)[3, 4], c[P] = 1, z[E] = 0, n = card(P) + max(a);
END MODULE
MODEL F(t, Q, p, s, r)
use module m;
parameter data t, p[S]; parameter set Q; parameter vars s[S], r;
RANDOM k ~ discrete(1..2), w ~ discrete(S, a/3), e[S] ~ normal(1, 2) samples 2;
DATA g[S] = if k = 1 and w <> "a" then b[k,*] + e else -abs(p), h = e[w]/max(k, 1);
VARS x[j IN S] >= -g[j] <= infinity, y[Q] binary <= k, f[(i,j) IN P, i <= j] free, u[E];
RISK cvar(tail = 0.5, weight = 1/t);
OBJECTIVE if (t < 3) minimize o = h*r + sum{v IN W[t]} 0.1*F(t+1, Q inter {1, v}, p*2, x - g, k*r)
  else minimize sum{q IN Q} y[q] + (if (k IN Q) then r else min(e)) + 0.5*F(t, Q, [1, 2], 0, 1);
CONSTRAINTS FOR {j IN S} l{j}: -1 <= k*x[j] - s[j] <= round(g[j], 1),
  FOR {i IN 1..2} sum{(i,j) IN P, c[i,j] = 1} f[i,j] = r = sum{q IN E} u[q];
END MODEL
generate F(1, {1, 3}, a, [0, 1], n) >> "out";
"""


def words(text):
    return re.findall(r'"[^"\n]*"|\d+\.\d+|\w+|<<|>>|<=|>=|<>|\.\.|\S', re.sub("!.*", "", text))


GOOD = [words(path.read_text()) for path in sorted(CASES.glob("*.smg"))]
GOOD += [words(EVERYTHING)] * len(GOOD)


def mutated(choose):
    """`choose(n)` gives a number below n. Most changes keep the syntax, so as to reach pass two."""
    tokens = list(GOOD[choose(len(GOOD))])
    operands = [k for k, word in enumerate(tokens) if re.fullmatch(r'[\d."].*|\w|[a-z]+_\w+', word)]
    odd = ODD.split()
    for _ in range(1 + choose(2)):
        place, other = operands[choose(len(operands))], tokens[operands[choose(len(operands))]]
        anywhere, way = choose(len(tokens)), choose(10)
        if way < 3:
            tokens[place] = other
        elif way < 6:
            tokens[place] = odd[choose(13)]
        elif way < 8:
            tokens[place] = f"({tokens[place]} {odd[13 + choose(13)]} {other})"
        else:
            tokens[anywhere] = "" if way == 8 else odd[choose(len(odd))]
    return " ".join(tokens)


def seeded(seed):
    return mutated(random.Random(seed).randrange)


def survives(text):
    """Whether it compiles, to a valid graph. Any exception but a SmagicError gets out."""
    from tests.expand.models import compiled

    with contextlib.suppress(SmagicError):
        compiled(text, DATA if "<<" in str(text) else (), limits=SMALL)
        return True
    return False


def fuzz():
    import atheris

    with atheris.instrument_imports(include=["smagic"], exclude=["smagic.graph", "smagic.tables"]):
        import smagic.expand  # noqa: F401

    def one(data):
        """Odd first bytes steer the mutations, and even ones are followed by raw text."""
        source = atheris.FuzzedDataProvider(data[1:])
        steered = data[:1] and data[0] % 2
        survives(mutated(lambda n: source.ConsumeIntInRange(0, n - 1)) if steered else data[1:])

    atheris.Setup(sys.argv, one)
    atheris.Fuzz()


if __name__ == "__main__":
    fuzz()
