"""A file in the LP format of CPLEX, as a program with its names.

HiGHS reads this format too, but it drops a constant on the left of a row, refuses rows with two
sides and names such as `x[1]`, and does not tell the objective's name, which a stoch file uses.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smagic.errors import InputError
from smagic.formats.mps.cards import Cards
from smagic.formats.mps.read import LpLayout, Mps
from smagic.formats.mps.sections import OBJECTIVE, Columns, Rows, Vector
from smagic.formats.source import Reading, Text
from smagic.graph import Matrix, Program

_SECTIONS = {
    "min": r"min(?:imi[sz]e|imum)?",
    "max": r"max(?:imi[sz]e|imum)?",
    "rows": r"subject[ \t]+to|such[ \t]+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "general": r"gen(?:erals?)?|integers?",
    "binary": r"bin(?:ary|aries)?",
    "refused": r"semi-continuous|semis?|sos|lazy[ \t]+constraints|user[ \t]+cuts"
    r"|general[ \t]+constraints|pwlobj",
    "end": r"end",
}
# A keyword opens its line. What follows it tells it from a row or a column of the same name.
_KEYWORD = "|".join(f"(?P<{kind}>{words})" for kind, words in reversed(_SECTIONS.items()))
_TOKEN = re.compile(
    rf"^[ \t]*+(?:{_KEYWORD})(?=\s|\Z)(?![ \t]*+(?:[:<>=]|free\b))"
    r"|(?P<number>(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?)"
    r"|(?P<relation>[<>]=?|=[<>=]?)"
    r"|(?P<sign>[+-])"
    r"|(?P<name>[^\s+\-*^:<>=\[\]](?:\[[^\s\[\]]*+\]|[^\s+\-*^:<>=\[\]])*+)(?P<label>[ \t]*+:)?"
    r"|(?P<newline>\n)"
    r"|(?P<other>\S)",
    re.IGNORECASE | re.MULTILINE,
)
_COMMENT = re.compile(r"\\\*[^\\]*\*\\|\\.*")
_OPENING = re.compile(
    rf"(?:\s|\\\*[^\\]*\*\\|\\.*)*+(?:{_SECTIONS['min']}|{_SECTIONS['max']})\b", re.I
)
_OPPOSITE = {"L": "G", "G": "L", "E": "E"}


class _Token(NamedTuple):
    kind: str
    word: str
    line: int


def is_lp(text: Text) -> bool:
    """Say whether a file opens as LP format does, with the sense of its objective."""
    return bool(_OPENING.match(text.content))


def read_lp(text: Text, reading: Reading) -> Mps:
    return _Parser(Cards(text, reading)).parse()


def _tokens(text: Text) -> Iterator[_Token]:
    line = 1
    content = _COMMENT.sub(lambda found: " " + "\n" * found[0].count("\n"), text.content)
    for found in _TOKEN.finditer(content):
        if found.lastgroup == "newline":
            line += 1
        else:
            yield _Token(str(found.lastgroup), found["name"] or found[0].strip(), line)
    while True:
        yield _Token("nothing", "", text.last_line)


class _Parser:
    def __init__(self, cards: Cards) -> None:
        self.cards, self.tokens = cards, _tokens(cards.text)
        self.token = next(self.tokens)
        self.previous_line = 0
        self.columns: dict[str, int] = {}
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.limits: list[tuple[float, float]] = []  # of each row
        self.entries: list[tuple[int, int, float]] = []
        self.reshaped: set[int] = set()
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.whole: dict[str, list[int]] = {"general": [], "binary": []}

    def parse(self) -> Mps:
        if self.token.kind not in ("min", "max"):
            raise self._expected("Minimize or Maximize on its own, as in the LP format of CPLEX")
        sign = -1.0 if self._take().kind == "max" else 1.0
        self._label(OBJECTIVE)
        costs, constant = self._sum()
        if self.token.kind == "rows":
            self._take()
            while self.token.kind in ("label", "name", "number", "sign"):
                self._row()
        while self.token.kind in ("bounds", "refused", *self.whole):
            self._section()
        if self.token.kind not in ("end", "nothing"):
            raise self._expected("a sign, or the next section")
        ended = self._take().kind == "end"
        if self.token.kind != "nothing":
            raise self._expected("nothing after End")
        return self._program(sign, costs, constant, ended)

    def _section(self) -> None:
        """Read a section that follows the rows. One that is not supported may still be empty."""
        kind, word, line = self._take()
        while self.token.kind in ("label", "name", "number", "sign"):
            if kind == "refused":
                raise self.cards.text.error(line, f"the section {word} is not supported", word)
            if kind == "bounds":
                self._bound()
            else:
                self.whole[kind].append(self._column())

    def _take(self) -> _Token:
        taken, self.token = self.token, next(self.tokens)
        self.previous_line = taken.line
        return taken

    def _expected(self, what: str) -> InputError:
        _, word, line = self.token
        if word in ("[", "^"):
            return self.cards.text.error(line, "quadratic terms are not supported", word)
        found = word or "the end of the file, which may be cut short"
        message = f"this file is in LP format: expected {what}, and found {found}"
        return self.cards.text.error(line, message, word)

    def _sign(self) -> float:
        sign = 1.0
        while self.token.kind == "sign":
            sign *= -1.0 if self._take().word == "-" else 1.0
        return sign

    def _column(self) -> int:
        if self.token.kind != "name":
            raise self._expected("a column")
        return self.columns.setdefault(self._take().word, len(self.columns))

    def _is_infinity(self) -> bool:
        return self.token.word.lower() in ("inf", "infinity")

    def _limit(self) -> float:
        sign = self._sign()
        if self.token.kind != "number" and not self._is_infinity():
            raise self._expected("a number")
        _, word, line = self._take()
        return sign * self.cards.limit(word, line)

    def _relation(self) -> str:
        if self.token.kind != "relation":
            raise self._expected("a sign, <=, >= or =")
        word = self._take().word
        return "L" if "<" in word else "G" if ">" in word else "E"

    def _sum(self) -> tuple[dict[int, float], float]:
        """Read terms while signs join them, and return the coefficients and the constant."""
        terms: dict[int, float] = {}
        constant, more = 0.0, self.token.kind in ("sign", "number", "name")
        while more:
            value, numbered = self._sign(), self.token.kind == "number"
            if numbered:
                _, word, line = self._take()
                value *= self.cards.number(word, line)
            if self._is_infinity():
                constant += value * self._limit()
            elif self.token.kind == "name" or not numbered:
                column = self._column()
                terms[column] = terms.get(column, 0.0) + value
            else:
                constant += value
            more = self.token.kind == "sign"
        return terms, constant

    def _label(self, row: int) -> None:
        if self.token.kind == "label":
            _, name, line = self._take()
            if self.rows.setdefault(name, row) != row:
                raise self.cards.text.error(line, f"the row {name} is declared twice", name)

    def _row_names(self) -> list[str]:
        """Name the rows that have no label as CPLEX does: `obj`, and `c3` for the third."""
        names = {row: name for name, row in self.rows.items()}
        for row in range(OBJECTIVE, len(self.kinds)):
            if row not in names:
                names[row] = "obj" if row == OBJECTIVE else f"c{row + 1}"
                while self.rows.setdefault(names[row], row) != row:
                    names[row] += "_"
        return [names[row] for row in range(len(self.kinds))]

    def _row(self) -> None:
        row, line = len(self.kinds), self.token.line
        self._label(row)
        (terms, constant), kind = self._sum(), self._relation()
        sides = {}
        if not terms:  # `1 <= x + y`, perhaps with a second side, or a row with no columns
            sides[_OPPOSITE[kind]] = constant
            terms, constant = self._sum()
            if self.token.kind == "relation":
                if kind == "E" or self._relation() != kind:
                    raise self.cards.text.error(line, "a row with two sides needs <= or >= twice")
                sides[kind] = self._limit()
        else:
            sides[kind] = self._limit()
        if self.token.line == self.previous_line and self.token.kind in ("name", "sign"):
            raise self._expected("only a number on the right of a row")
        if constant or len(sides) > 1:
            self.reshaped.add(row)
        lower, upper = sides.get("G", -math.inf), sides.get("L", math.inf)
        self.kinds.append(next(iter(sides)))
        self.limits.append((sides.get("E", lower) - constant, sides.get("E", upper) - constant))
        self.entries += [(row, column, value) for column, value in terms.items()]
        cards = self.cards
        cards.reading.check(cards.text.path, "nonzeros", len(self.entries), "coefficients or more")

    def _bound(self) -> None:
        limits = []
        if self.token.kind != "name" or self._is_infinity():
            value = self._limit()
            limits.append((_OPPOSITE[self._relation()], value))
        column = self._column()
        if self.token.word.lower() == "free" and not limits:
            self._take()
            limits = [("G", -math.inf), ("L", math.inf)]
        elif self.token.kind == "relation" or not limits:
            limits.append((self._relation(), self._limit()))
        for kind, value in limits:
            if kind != "L":
                self.lower[column] = value
            if kind != "G":
                self.upper[column] = value

    def _program(self, sign: float, costs: dict[int, float], constant: float, ended: bool) -> Mps:
        height, width = len(self.kinds), len(self.columns)
        cost, lower, upper = np.zeros(width), np.zeros(width), np.full(width, np.inf)
        for vector, given in (cost, costs), (lower, self.lower), (upper, self.upper):
            vector[list(given)] = list(given.values())
        binary = self.whole["binary"]
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        integer = np.isin(np.arange(width), binary + self.whole["general"])
        matrix = Matrix.from_entries((height, width), *np.reshape(self.entries, (-1, 3)).T)
        kinds, (below, above) = (
            np.array(self.kinds, "U1"),
            np.reshape(self.limits, (-1, 2)).T.copy(),
        )
        sides = np.append(np.where(kinds == "L", above, below), -constant)
        return Mps(
            "",
            Rows(self.rows, self._row_names(), kinds),
            Columns(self.columns, cost, matrix, integer),
            Vector((), sides),
            Vector((), np.full(height + 1, np.nan)),
            (),
            Program(
                sign * cost + 0.0,
                lower,
                upper,
                integer,
                matrix,
                below,
                above,
                sign * constant + 0.0,
            ),
            sign,
            sign < 0,
            ended,
            LpLayout(len(costs), frozenset(self.reshaped)),
        )
