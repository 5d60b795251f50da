"""A JSON file, checked against a typed schema, with errors that give the line of a value."""

import json
import re
from collections import Counter
from typing import Any, TypeVar

import msgspec

from smagic.errors import Diagnostic, InputError, Location
from smagic.formats.source import Text

Steps = tuple[str | int, ...]  # the way to a value: keys and positions
T = TypeVar("T")

_BETWEEN = re.compile(r"[\s,:]*")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


class Document:
    """Unless it is `strict`, a number may be spelled as text, and a whole one as `1.0`."""

    def __init__(self, text: Text, strict: bool = False) -> None:
        self.text, self.strict = text, strict
        try:
            self.content: Any = json.loads(text.content, object_pairs_hook=self._object)
            if _SURROGATE.search(text.content):
                json.dumps(self.content, ensure_ascii=False).encode()
        except json.JSONDecodeError as error:
            raise self._syntax_error(error) from None
        except RecursionError:
            raise text.error(1, "the JSON is nested too deeply") from None
        except UnicodeError:
            raise text.error(0, "a string holds half of a Unicode surrogate pair") from None
        except ValueError:
            raise text.error(0, "a number has too many digits") from None

    def convert(self, value: Any, schema: type[T], *steps: str | int) -> T:
        """`value`, which lies at `steps`, as an instance of the schema."""
        try:
            return msgspec.convert(value, schema, strict=self.strict)
        except msgspec.ValidationError as error:
            cause, _, where = str(error).partition(" - at `$")
            # msgspec does not say which key of a mapping it was in.
            known = re.findall(r"\.(\w+)|\[(\d+)\]", where.partition("[...]")[0])
            below = [key or int(position) for key, position in known]
            raise self.error((*steps, *below), cause[0].lower() + cause[1:]) from None

    def error(self, steps: Steps, message: str) -> InputError:
        way = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
        notes = [f"at {way.lstrip('.')}"] if steps else []
        return self.text.error(self.line(steps), message, "", *notes)

    def line(self, steps: Steps) -> int:
        """The line of the value at `steps`, or of the nearest one above it."""
        at = self._skip(0)
        for step in steps:
            below = self._member(at, step)
            if below is None:
                break
            at = below
        return self.text.content.count("\n", 0, at) + 1

    def _member(self, at: int, step: str | int) -> int | None:
        content, decode = self.text.content, json.JSONDecoder().raw_decode
        opening, position = content[at], 0
        if opening not in "{[":
            return None
        at = self._skip(at + 1)
        while content[at] not in "}]":
            key = position
            if opening == "{":
                key, at = decode(content, at)
                at = self._skip(at)
            if key == step:
                return at
            at, position = self._skip(decode(content, at)[1]), position + 1
        return None

    def _skip(self, at: int) -> int:
        between = _BETWEEN.match(self.text.content, at)
        return between.end() if between else at

    def _object(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            content, word = self.text.content, json.dumps(key, ensure_ascii=False)
            lines = [m.start() for m in re.finditer(re.escape(word) + r"\s*:", content)]
            line = content.count("\n", 0, lines[1]) + 1 if len(lines) == 2 else 0
            raise self.text.error(line, f"an object has the key {word} twice", word)
        return members

    def _syntax_error(self, error: json.JSONDecodeError) -> InputError:
        text = self.text
        ended = not text.content[error.pos :].strip() or error.msg.startswith("Unterminated")
        if ended:
            return text.error(text.last_line, "the JSON ends too soon: the file is cut short")
        line = text.place(error.lineno).text
        place = Location(str(text.path), error.lineno, error.colno, 1, line)
        cause = error.msg[0].lower() + error.msg[1:].removesuffix(" at")
        return InputError(Diagnostic(f"this is not valid JSON: {cause}", place))
