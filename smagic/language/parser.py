"""Feeds tokens to Lark's LALR parser, deciding by context which words are keywords."""

import os
import stat
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, UnexpectedToken

from smagic.errors import Diagnostic, InputError, Location
from smagic.language.builder import Builder
from smagic.language.lexer import CLOSERS, Token, stray_error, tokens
from smagic.language.messages import error, say
from smagic.language.names import MOST_ERRORS
from smagic.language.recovery import (
    LISTS,
    SECTIONS,
    TOP,
    Restart,
    next_heading,
    next_restart,
    without_foreign_comments,
)
from smagic.language.source import SourceFile, Span
from smagic.language.syntax import syntax_error
from smagic.language.tree import Top
from smagic.limits import Limits
from smagic.resources import bundled

# Keywords only where the grammar can take them, and names elsewhere.
SOFT = frozenset(
    {"free", "integer", "binary", "column", "keys", "sheet", "default", "samples"}
    | {"decimal", "dates", "keep", "rows", "skip"}
    | {"union", "inter", "diff", "mod", "div"}
)
# These stand where a name could too, so it also takes a word or a string after them.
LEADING = frozenset({"include", "generate", "use", "random", "risk"})
_BEGINNING = Restart(0, "", "", 0)
_MOST_RESTARTS = 3 * MOST_ERRORS  # each may scan the rest of the file


def private_cache(folder: Path) -> Path | None:
    """A file for the parse table in the bytecode folder, if nobody else can write there.

    Building the table takes longer than compiling a small model. Lark stores it as a pickle, so
    it may only be where it is as safe as the bytecode beside it.
    """
    file = folder / f"grammar.{sys.implementation.cache_tag}.lark"
    try:
        folder.mkdir(mode=0o755, exist_ok=True)
        states = [folder.stat(), *([file.stat()] if file.exists() else [])]
    except OSError:
        return None
    if sys.platform == "win32":
        return file
    owners = {os.getuid(), 0}
    shared = [s.st_mode & stat.S_IWOTH or s.st_uid not in owners for s in states]
    return None if any(shared) else file


@cache
def _grammar() -> tuple[Lark, dict[str, str]]:
    """The parser, and the terminal for each keyword and sign."""
    file = private_cache(Path(__file__).parent / "__pycache__")
    parser = Lark(
        (bundled("grammar") / "smagic.lark").read_text(encoding="utf-8"),
        parser="lalr",
        lexer="basic",
        transformer=Builder(),
        keep_all_tokens=True,
        maybe_placeholders=False,
        cache=str(file) if file else False,
    )
    return parser, {terminal.pattern.value: terminal.name for terminal in parser.terminals}


class _Reader:
    """Feeds tokens to one parser, up to the first that it refuses.

    It changes each token's type. With `copies`, the given tokens stay as they are.
    """

    def __init__(self, tokens: list[Token], limits: Limits, copies: bool = False) -> None:
        parser, self.terminals = _grammar()
        self.parser: Any = parser.parse_interactive("")
        self.tokens, self.limits, self.copies = tokens, limits, copies
        self.start, self.place = _BEGINNING, 0
        self.result: Any = None
        self.refused: Token | InputError | None = None
        self.open: list[Token] = []
        self.fed: list[Token] = []
        self.accepted: list[Token] = []  # the same, without the separators that were supplied

    @property
    def previous(self) -> Token | None:
        return self.accepted[-1] if self.accepted else None

    def run(self, start: Restart, stop: int | None = None) -> bool:
        """Read from a place to the end, or to just before `stop`. Tell whether all was accepted."""
        self.start, span = start, self.tokens[start.place].span
        for word in filter(None, (start.unit, start.unit and "NAME", start.section)):
            self.accepted.append(Token(self.terminals.get(word, word), word, span, word))
            self.feed(self.accepted[-1])
        last = len(self.tokens) - 1
        for place in range(len(self.tokens))[start.place : stop]:
            self.place = place
            token, following = self.tokens[place], self.tokens[min(place + 1, last)]
            token = replace(token) if self.copies else token
            try:
                self.result = self.read(token, following)
            except UnexpectedToken:
                self.refused = token
                return False
            except InputError as failure:
                self.refused = failure
                return False
        return True

    def failure(self) -> InputError:
        """Make the error for the place at which reading stopped."""
        assert self.refused
        if isinstance(self.refused, InputError):
            return self.refused
        ahead = self.tokens[self.place + 1 :] or [self.refused]
        if ahead[0].type == "stray":  # such as the last of an odd number of quotes
            return stray_error(ahead[0])
        return syntax_error(self.accepted, self.refused, ahead, self.expected(), self.open)

    def follows_on(self) -> bool:
        """Tell whether reading may have stopped only because of the text that was skipped."""
        start, token = self.start, self.tokens[self.place]
        if self.place - start.place < start.proof:
            return token.type != "stray" and token.word != "#"
        read = [one.word for one in self.tokens[start.place : self.place]]
        if not start.unit:
            return False
        if "end" in read:  # the unit's own name is not known here
            return isinstance(self.refused, InputError) and read.index("end") >= len(read) - 3
        in_section = start.section and SECTIONS.isdisjoint(read)
        ends_block = in_section and token.word in ("}", "else") and not self.open
        return bool(ends_block or token.word in TOP or token.type == "$END")

    def takes(self, word: str) -> bool:
        return self.terminals[word] in self.parser.choices()

    def is_keyword(self, token: Token, following: Token) -> bool:
        if token.word == "unit":
            return following.type == "STRING" and self.takes("unit")
        if token.word in LEADING:
            introduces = following.type == "word" or token.word == "include"
            introduces &= following.type in ("word", "STRING")
            introduces &= following.word not in ("free", "integer", "binary", "end")
            introduces &= (token.word, following.word) not in (("risk", "unit"), ("use", "unit"))
            return introduces and self.takes(token.word)
        if token.word in SOFT:
            return self.takes(token.word)
        return token.word in self.terminals

    def refuse_unequal(self, token: Token) -> None:
        """`!=` after an operand is a slip. Anywhere else it starts a comment."""
        before = self.previous
        operand = before and (before.type in ("NAME", "NUMBER") or before.word in (")", "]"))
        if self.takes("<>") or (before and operand and before.span.line == token.span.line):
            raise error("unequal", Span(token.span.file, token.span.start, token.span.start + 2))

    def read(self, token: Token, following: Token) -> Any:
        if token.type == "unequal":
            return self.refuse_unequal(token)
        if token.type == "stray":
            raise stray_error(token)
        if token.type == "sign" and token.word in ",;" and following.word == "else":
            return None
        if token.type == "sign" or (token.type == "word" and self.is_keyword(token, following)):
            token.type = self.terminals[token.word]
        elif token.type == "word":
            token.type = "NAME"
        after_brace = self.previous is not None and self.previous.word == "}"
        if after_brace and token.type not in self.parser.choices() and self.takes(";"):
            self.feed(Token(self.terminals[";"], ";", token.span, ";"))
        result = self.feed(token)
        self.track(token)
        return result

    def feed(self, token: Token) -> Any:
        result = self.parser.feed_token(token)
        self.fed.append(token)
        return result

    def expected(self) -> set[str]:
        """What could have come next. The bad token has moved the parser on, so start again."""
        parser: Any = _grammar()[0].parse_interactive("")
        for token in self.fed:
            parser.feed_token(token)
        words = {terminal: word for word, terminal in self.terminals.items()}
        expected = {words.get(terminal, terminal) for terminal in parser.accepts()}
        # A description is never what is missing, so it is not suggested.
        return expected - {"unit", "STRING"} if "unit" in expected else expected

    def track(self, token: Token) -> None:
        self.accepted.append(token)
        if token.word in CLOSERS:
            self.open.append(token)
            if len(self.open) > self.limits.nesting:
                raise error("nesting", token.span, limit=self.limits.nesting)
        elif token.word in (")", "]", "}"):
            self.open.pop()


def parse(file: SourceFile, limits: Limits) -> list[Top]:
    """Return a file's parts, or raise an InputError with all its syntax errors."""
    reader = _Reader(list(tokens(file)), limits)
    if not reader.run(_BEGINNING):
        raise InputError(*_errors(file, limits))
    return list(reader.result)


def _errors(file: SourceFile, limits: Limits) -> list[Diagnostic]:
    """Parse a faulty file again, going on after each error from the next safe place."""
    every = without_foreign_comments(list(tokens(file)))
    found: dict[Location | None, Diagnostic] = {}
    misused: set[str] = set()  # keywords that the user takes for names, said once each
    start: Restart | None = _BEGINNING
    earlier: _Reader | None = None
    for _ in range(_MOST_RESTARTS):
        reader = _Reader(every, limits, copies=True)
        if start is None or len(found) == MOST_ERRORS or reader.run(start):
            break
        doubtful = earlier and (reader.follows_on() or _was_split(earlier, reader))
        if start.section and not doubtful and _fits_elsewhere(reader):  # a heading is misspelt
            start = next_heading(every, reader.place)
            continue
        near = every[max(reader.place - 1, 0) : reader.place + 1]
        if not doubtful and misused.isdisjoint(one.word for one in near):
            (diagnostic,) = reader.failure().diagnostics
            found.setdefault(diagnostic.location, diagnostic)
            misused |= {t.word for t in near if say("keyword", word=t.text) in diagnostic.notes}
        start, earlier = next_restart(every, start, reader.place), reader
    return list(found.values())


def _fits_elsewhere(failed: _Reader) -> bool:
    """Tell whether the text after a restart reads further as another kind of section."""
    for section in LISTS:
        reader = _Reader(failed.tokens, failed.limits, copies=True)
        if reader.run(failed.start._replace(section=section), failed.place + 2):
            return True
    return False


def _was_split(earlier: _Reader, failed: _Reader) -> bool:
    """Tell whether two failures are those of one item, with a stray semicolon inside it."""
    every, place = failed.tokens, earlier.place
    if every[place].word != ";" or failed.start.place != place + 1:
        return False
    mended = _Reader([*every[:place], *every[place + 1 :]], failed.limits, copies=True)
    return mended.run(earlier.start, failed.place)
