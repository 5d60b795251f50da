"""Random expressions, each written in .smg and in Python, which works them out one at a time."""

import itertools
import random

import pytest

from tests.expand.models import by_column, outcomes, root, rows

DECLARATIONS = """
SET S = {3, 1, 2}, P = {(1,2), (2,3), (3,3), (1,1)}, W[i IN 1..3] = {1..i};
DATA a[3] = [2, 0, -1], b[3,3] = [[1,2,3], [3,1,1], [2,2,3]];
RANDOM u ~ discrete({1, 2, 3}), v[2] ~ discrete([0, 2], [0.25, 0.75]);
DATA d[i IN 1..3] = a[i]*u + v[1];
VARS x[3];
"""
DATA = {
    "S": [3, 1, 2],
    "P": [(1, 2), (2, 3), (3, 3), (1, 1)],
    "a": {1: 2, 2: 0, 3: -1},
    "b": {1: {1: 1, 2: 2, 3: 3}, 2: {1: 3, 2: 1, 3: 1}, 3: {1: 2, 2: 2, 3: 3}},
}


class Writer:
    """Each method gives a pair of texts: .smg and Python."""

    def __init__(self, seed):
        self.random, self.count = random.Random(seed), itertools.count()

    def pick(self, forms, names, depth, probability):
        """In a form, {i} is a subscript, {n} a number, {c} a condition and {e} a linear term."""
        smg, python = self.random.choice(forms)
        for key in "ijnmce":
            if f"{{{key}}}" in smg:
                method = {"i": self.subscript, "j": self.subscript, "c": self.condition}
                method |= {"n": self.number, "m": self.number, "e": self.linear}
                one, other = method[key](names, depth - 1, probability)
                smg, python = smg.replace(f"{{{key}}}", one), python.replace(f"{{{key}}}", other)
        return smg, python

    def subscript(self, names, depth, probability):
        forms = [(text, text) for text in ["1", "3", *names, *names, *["u"] * probability]]
        forms += [("b[{i},{j}]", "b[{i}][{j}]")] * (depth > 0)
        return self.pick(forms, names, depth, probability)

    def condition(self, names, depth, probability):
        forms = [
            ("{i} = {j}", "{i} == {j}"),
            ("{n} < {m}", "{n} < {m}"),
            ("(({i},{j}) IN P)", "({i},{j}) in P"),
            ("({i} IN {1, 2} diff {2..5})", "{i} == 1"),
        ]
        if depth > 0:
            forms += [
                ("not ({c})", "not ({c})"),
                ("(({c}) or {n} >= 2)", "(({c}) or {n} >= 2)"),
                ("({n} <> 0 and 4/{n} > 1)", "({n} != 0 and 4/{n} > 1)"),
            ]
        return self.pick(forms, names, depth, probability)

    def total(self, body, names, depth, probability):
        new, other = f"k{next(self.count)}", f"k{next(self.count)}"
        forms = [
            (f"{new} IN S", f"for {new} in S"),
            (f"{new} IN W[{{i}}]", f"for {new} in range(1, {{i}} + 1)"),
            (f"{new} IN {{i}}..2", f"for {new} in range({{i}}, 3)"),
            (f"{new} IN S, b[{new},2] = {{i}}", f"for {new} in S if b[{new}][2] == {{i}}"),
            (f"(0 + {{i}}, {new}) IN P", f"for {other}, {new} in P if {other} == {{i}}"),
            (
                f"{new} IN S, a[{new}] <> 0, 2/a[{new}] = {{i}}",
                f"for {new} in S if a[{new}] and 2/a[{new}] == {{i}}",
            ),
            (
                f"{other} IN S, {new} IN S, {other} = {{i}} and {new} >= {other}",
                f"for {other} in S for {new} in S if {other} == {{i}} and {new} >= {other}",
            ),
        ]
        smg, python = self.pick(forms, names, 0, False)
        if self.random.random() < 0.4:
            one, two = self.condition([*names, new], 1, False)
            smg, python = f"{smg}, {one}", f"{python} if {two}"
        one, two = body([*names, new], depth - 1, probability)
        return f"(sum{{{smg}}} {one})", f"sum({two} {python})"

    def number(self, names, depth, probability):
        forms = [("2", "2"), ("a[{i}]", "a[{i}]"), ("{i}", "{i}")]
        forms += [("v[1]", "v[1]"), ("v[2]", "v[2]"), ("d[{i}]", "d[{i}]")] * probability
        if depth > 0:
            if self.random.random() < 0.15:
                return self.total(self.number, names, depth, probability)
            same = ["({n} + {m})", "({n} - {m})", "({n}*{m})", "max({n}, {m})", "abs({n})"]
            forms = [(text, text) for text in same] + [
                ("({n} mod 3)", "({n} % 3)"),
                ("max(b[{i},*] - a)", "max(b[{i}][z] - a[z] for z in S)"),
                ("(if {c} then {n} else {m})", "({n} if {c} else {m})"),
                ("(if {n} = 0 then 1 else 1/{n}*{n})", "1"),
            ]
        return self.pick(forms, names, depth, probability)

    def linear(self, names, depth, probability):
        one, two = self.subscript(names, 0, False)
        forms = [(f"x[{one}]", f"x[{two}]")]
        if depth > 0:
            if self.random.random() < 0.25:
                return self.total(self.linear, names, depth, probability)
            same = ["({n}*{e})", "({e}*{n})", f"({{e}} - {{n}}*x[{one}] + {{m}})", "(-{e})"]
            forms = [(text, text) for text in same] + [
                ("({e}/(1 + abs({n})))", "({e}/(1 + abs({n})))"),
                ("(if {c} then {e} else {n})", "({e} if {c} else {n})"),
            ]
        return self.pick(forms, names, depth, probability)


def coefficients(python, **names):
    """The constant, and the coefficient of each x, from the value at 0 and the unit vectors."""
    at = [eval(python, {**DATA, **names, "x": {k: k == j for k in (1, 2, 3)}}) for j in range(4)]
    return [at[0], *(other - at[0] for other in at[1:])]


@pytest.mark.parametrize("seed", range(80))
def test_every_outcome_has_the_numbers_that_python_gives(seed):
    writer, columns = Writer(seed), ["x[1]", "x[2]", "x[3]"]
    cost, body = writer.linear([], 3, True), writer.linear(["r"], 4, True)
    node = root(
        f"{DECLARATIONS} OBJECTIVE minimize {cost[0]}; CONSTRAINTS FOR {{r IN S}} c: {body[0]} = 0;"
    )
    programs = list(outcomes(node))
    for u, first, second in itertools.product((1, 2, 3), (0, 2), (0, 2)):
        drawn = {"u": u, "v[1]": first, "v[2]": second}
        (program,) = [p for _, draws, p in programs if draws.items() <= drawn.items()]
        d = {i: DATA["a"][i] * u + first for i in (1, 2, 3)}
        names = {"u": u, "v": {1: first, 2: second}, "d": d}
        costs = by_column(node, program.cost)
        found = [program.offset, *(costs[column] for column in columns)]
        assert found == pytest.approx(coefficients(cost[1], **names), abs=1e-9)
        for r in DATA["S"]:
            lower, terms, upper = rows(node, program)[f"c[{r}]"]
            found = [-lower, *(terms.get(column, 0) for column in columns)]
            assert found == pytest.approx(coefficients(body[1], r=r, **names), abs=1e-9)
            assert upper == lower
