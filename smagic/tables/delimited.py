"""Splitting .csv and .tsv text into cells, whatever separates them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from smagic.errors import InputError
from smagic.limits import Limits
from smagic.tables.grid import Grid, collect
from smagic.tables.numbers import is_number
from smagic.tables.words import untypeset

_SEPARATORS = "\t;|,"  # a comma loses ties: it may be a decimal mark
_DECLARED = re.compile(r'"?sep=([^\w\n"])"?[,;\t]*(?=\n)', re.IGNORECASE)
_COMMENT = re.compile(r'^(?:!|# |#[^\n",;\t|]* )[^\n]*"[^\n]*', re.MULTILINE)
_WRAPPED = re.compile(r"""="(.*)"|'([^']*)'|'([=+@-].*)'""")
_TABS_AS_PADDING = re.compile(r"[,;] *\t|\t *[,;]")
_CURLY = str.maketrans("\u201c\u201d\u201e", '"""')


def split(file: str, text: str, limits: Limits) -> Grid:
    if not text.isascii():
        text = untypeset(text)
        text = text if '"' in text else text.translate(_CURLY)
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text)
    if '"' in text:
        text = _COMMENT.sub(lambda line: line[0].replace('"', ""), text)
        text = re.sub(f'" +(?=[{re.escape(separator)}\n]|$)', '"', text)
        text = _with_corner(text, separator)
    return collect(file, _records(file, text, separator), limits, separator)


def _with_corner(text: str, separator: str) -> str:
    """Add the heading that R's `write.table` leaves out over the quoted names of the rows."""
    header, *rows = text[:100_000].split("\n", 4)[:4]
    rows = list(filter(None, rows))
    quoted = re.fullmatch(f'"[^"]+"(?:{re.escape(separator)}"[^"]+")*', header)
    if not quoted or not rows or not all(row.startswith('"') for row in rows):
        return text
    # With other names, the header may be a title, or the extra cell half of a number such as 1,5.
    named = separator != "," and separator in header and not rows[0].endswith('"')
    if not named and not rows[0].startswith(f'"1"{separator}'):
        return text
    width, *widths = (re.sub('"[^"]*"', "", row).count(separator) for row in (header, *rows))
    return separator + text if set(widths) == {width + 1} else text


def _records(file: str, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    trim = _unwrap if "'" in text or '="' in text else str.strip
    line = 1
    try:
        for record in reader:
            yield line, list(map(trim, record))
            line = reader.line_num + 1
    except csv.Error as error:
        if "limit" in str(error):
            message = "a cell in this row is too long, or opens a quote that is never closed"
        elif "end of data" in str(error):
            message = "a quote that opens in this row is never closed"
        else:
            message = "a quote in this row is not closed, or text follows its end"
        hint = 'inside quotes, write a quote twice: "12"" pipe"'
        raise InputError.at(file, message, line, (hint,)) from None


def _unwrap(cell: str) -> str:
    cell = cell.strip()
    wrapped = _WRAPPED.fullmatch(cell)
    return "".join(wrapped.groups("")).strip() if wrapped else cell


def _separator(text: str) -> str:
    """The one that cuts most of the first rows into the same number of cells."""
    filled = (line for line in io.StringIO(text[:2_000_000]) if line.strip())
    sample = list(islice((line for line in filled if not line.startswith(("!", "# "))), 200))
    uncommented = [line for line in sample if not line.startswith("#")]
    sample = uncommented if len(uncommented) > 1 else sample
    if all(_TABS_AS_PADDING.search(line) for line in sample if "\t" in line):
        sample = [line.replace("\t", " ") for line in sample]
    best = max(_SEPARATORS, key=lambda separator: _agreement(sample, separator))
    if _agreement(sample, best) and not (best == "," and _decimal_commas(sample)):
        return best
    return "\0"  # one column


def _agreement(sample: list[str], separator: str) -> int:
    try:
        widths = [
            len(row) for row in csv.reader(sample, delimiter=separator, skipinitialspace=True)
        ]
    except csv.Error:
        return 0
    title = next((i for i, width in enumerate(widths) if width > 1), len(widths))
    counts = Counter(widths[title:])
    whole, cut = counts.pop(1, 0), counts.total()
    if title and whole > cut:
        return 0
    return cut + max(counts.values(), default=0)


def _decimal_commas(sample: list[str]) -> bool:
    """One heading over one column of numbers such as 1,5."""
    heading, *rest = (line.strip() for line in sample)
    return "," not in heading and not is_number(heading) and all(map(is_number, rest))
