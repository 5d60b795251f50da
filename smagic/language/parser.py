"""Feeds tokens to Lark's LALR parser, deciding by context which words are keywords."""

import os
import stat
import sys
from functools import cache
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

from lark import Lark, UnexpectedToken

from smagic.language.builder import Builder
from smagic.language.lexer import CLOSERS, Token, tokens
from smagic.language.messages import error
from smagic.language.source import SourceFile, Span
from smagic.language.syntax import syntax_error
from smagic.language.tree import Top
from smagic.limits import Limits
from smagic.resources import bundled

# Keywords only where the grammar can take them, and names elsewhere.
SOFT = frozenset(
    {"free", "integer", "binary", "column", "keys", "sheet", "default", "samples"}
    | {"decimal", "dates", "keep", "rows"}
    | {"union", "inter", "diff", "mod", "div"}
)
# These stand where a name could too, so it also takes a word or a string after them.
LEADING = frozenset({"include", "generate", "use", "random", "risk"})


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
    def __init__(self, limits: Limits) -> None:
        parser, self.terminals = _grammar()
        self.parser: Any = parser.parse_interactive("")
        self.limits = limits
        self.open: list[Token] = []
        self.fed: list[Token] = []
        self.previous: Token | None = None

    def takes(self, word: str) -> bool:
        return self.terminals[word] in self.parser.choices()

    def is_keyword(self, token: Token, following: Token) -> bool:
        if token.word in LEADING:
            introduces = following.type in ("word", "STRING")
            introduces &= following.word not in ("free", "integer", "binary", "end")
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
        if token.type == "sign" and token.word in ",;" and following.word == "else":
            return None
        if token.type == "sign" or (token.type == "word" and self.is_keyword(token, following)):
            token.type = self.terminals[token.word]
        elif token.type == "word":
            token.type = "NAME"
        after_brace = self.previous is not None and self.previous.word == "}"
        if after_brace and token.type not in self.parser.choices() and self.takes(";"):
            self.feed(Token(self.terminals[";"], ";", token.span, ";"), token, following)
        result = self.feed(token, token, following)
        self.track(token)
        return result

    def feed(self, token: Token, blamed: Token, following: Token) -> Any:
        try:
            result = self.parser.feed_token(token)
        except UnexpectedToken:
            opener = self.open[-1] if self.open else None
            raise syntax_error(self.previous, blamed, following, self.expected(), opener) from None
        self.fed.append(token)
        return result

    def expected(self) -> set[str]:
        """What could have come next. The bad token has moved the parser on, so start again."""
        parser: Any = _grammar()[0].parse_interactive("")
        for token in self.fed:
            parser.feed_token(token)
        words = {terminal: word for word, terminal in self.terminals.items()}
        return {words.get(terminal, terminal) for terminal in parser.accepts()}

    def track(self, token: Token) -> None:
        self.previous = token
        if token.word in CLOSERS:
            self.open.append(token)
            if len(self.open) > self.limits.nesting:
                raise error("nesting", token.span, limit=self.limits.nesting)
        elif token.word in (")", "]", "}"):
            self.open.pop()


def parse(file: SourceFile, limits: Limits) -> list[Top]:
    reader = _Reader(limits)
    beyond = Token("$END", "", Span(file, 0, 0), "")
    result: Any = None
    for token, following in pairwise(chain(tokens(file), [beyond])):
        result = reader.read(token, following)
    return list(result)
