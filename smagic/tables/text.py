"""Bytes to text, in whatever encoding the file was saved."""

import codecs
import re
import stat
import unicodedata
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from smagic.errors import Diagnostic, InputError, Location
from smagic.limits import Limits
from smagic.tables.words import suggestion

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp1250": "Windows-1250",
    "cp1251": "Windows-1251",
    "cp850": "DOS code page 850",
    "mac_roman": "Mac Roman",
    "cp932": "Shift JIS",
    "gbk": "GBK",
}
_BINARY = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old .xls workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
}
_CAPITAL = r"[\xc0-\xde\u0152\u0160\u0178\u017d]"
_WESTERN = r"[\xa1-\u03ff\u2000-\u25ff\ufb01\ufb02]"
# What a wrong code page leaves behind: a symbol inside a word, a capital after a small letter,
# a run of accents, two scripts in one word, box drawing and half-width kana.
_GARBLED = re.compile(
    r"(?<=[^\W\d_])[\xa1-\xb6\xb8-\xbf\xd7\xf7\u02c6-\u02dd\u2018\u201a-\u2122](?=[^\W\d_])"
    rf"|[a-z]{_CAPITAL}|[A-Z]{_CAPITAL}[a-z]|[\u0430-\u044f][\u0400-\u042f]"
    rf"|{_WESTERN}(?={_WESTERN}{{3}})"
    r"|[A-Za-z][\u0400-\u04ff\u3000-\u9fff]|[\u0400-\u04ff\u3000-\u9fff][a-z]"
    r"|[\u0192\u2020\u2021\u2500-\u25ff\ue000-\uf8ff\uff61-\uff9f]"
)
_STRAY = re.compile(r"[\udc80-\udcff]")  # a byte that UTF-8 could not decode
_ACCENT_IN_WORD = re.compile(r"[A-Za-z][\xc0-\u017f]|[\xc0-\u017f][a-z]")


Reader = Callable[[Path, Limits], bytes]
"""Gives the bytes of a file: `read_bytes`, or what stands in for the disk."""


def read_bytes(path: Path, limits: Limits) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError.at(path, "this is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise InputError.at(path, "this is a device or a pipe, not a file")
        check_size(path, status.st_size, limits)
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError.at(path, "the file does not exist", notes=_near_file(path)) from None
    except OSError as error:
        raise InputError.at(path, f"cannot read the file: {error.strerror}") from None
    except ValueError:
        raise InputError.at(None, f"{str(path)!r} is not a possible file name") from None


def check_size(path: Path, size: int, limits: Limits, verb: str = "has") -> None:
    if size > limits.file_size:
        message = f"the file {verb} {size:,} bytes, and the limit is {limits.file_size:,}"
        raise InputError.at(path, message, notes=("raise it with --max-file-size",))


def _near_file(path: Path) -> tuple[str, ...]:
    try:
        return suggestion(path.name, [other.name for other in path.parent.iterdir()])
    except OSError:
        return (f"there is no folder {path.parent}",)


def read_text(
    path: Path, limits: Limits, read: Reader = read_bytes
) -> tuple[str, list[Diagnostic]]:
    """The file's text in NFC with `\\n` line ends, and a note if its encoding is a guess."""
    data = read(path, limits)
    for start, kind in _BINARY.items():
        if data.startswith(start):
            hint = "a table must be .csv, .tsv, or an .xlsx workbook whose name ends in .xlsx"
            raise InputError.at(path, f"this is {kind}, not text", notes=(hint,))
    text, notes = _decode(path, data)
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError.at(path, "this is not a text file: it holds a zero byte", line)
    return unicodedata.normalize("NFC", text), notes


def _decode(path: Path, data: bytes) -> tuple[str, list[Diagnostic]]:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), _unmarked_utf16(data))
    try:
        return data.decode(marked or "utf-8"), []
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(marked or "utf-8", "replace").count("\n") + 1
    if marked:
        message = f"the file begins as {marked.upper()}, but is damaged or cut short"
        raise InputError.at(path, message, line)
    text, page = _guess_code_page(path, data, line)
    message = f"the file is not UTF-8, and was read as {page}"
    hint = "if its accents come out wrong, save it as UTF-8"
    return text, [Diagnostic(message, Location(str(path), line), notes=(hint,), severity="note")]


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators have a zero in every other byte."""
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) * 4 <= len(data[:4096]) or min(even, odd) * 4 > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _guess_code_page(path: Path, data: bytes, line: int) -> tuple[str, str]:
    """The first page that garbles least. General detectors need more text than a table has."""
    if b"\0" in data:
        raise InputError.at(path, "this is not a text file: it holds a zero byte", line)
    sample = b"\n".join(islice((row for row in data.splitlines() if not row.isascii()), 500))
    if _mostly_utf8(sample):
        text = data.decode("utf-8", "surrogateescape")
        return _STRAY.sub(_from_windows, text), "UTF-8 with some letters in Windows-1252"
    pages = [page for page in _CODE_PAGES if _decodes(data, page)]
    page = min(pages, key=lambda page: len(_GARBLED.findall(sample.decode(page)[:20_000])))
    return data.decode(page), _CODE_PAGES[page]


def _mostly_utf8(sample: bytes) -> bool:
    """As when two programs have written to one file. Chance seldom makes Latin letters in UTF-8."""
    text = sample.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    wide = len(text) - len(text.encode("ascii", "ignore")) - strays
    return wide > 2 * strays or (
        bool(_ACCENT_IN_WORD.search(text)) and not re.search(_STRAY.pattern * 3, text)
    )


def _from_windows(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
