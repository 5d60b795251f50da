"""What the report shows of a model's text and data."""

from pathlib import Path
from typing import Any

from smagic.graph import spell
from smagic.graph.names import family
from smagic.limits import Limits
from smagic.policy.record import Record
from smagic.report.sketch import legible
from smagic.sources import ModelSource
from smagic.tables import read_text
from smagic.wording import counted

MOST_OF_A_TEXT = 200_000  # characters
MOST_LINES, MOST_OF_A_TABLE, MOST_VALUES = 40, 8000, 24
MOST_FILES = 100


def model_section(source: ModelSource, limits: Limits) -> Record:
    """Return the given values, the model's files, and the first lines of each data file."""
    given = dict.fromkeys((one.name, _shown(one.value)) for one in source.definitions)
    data_files = list(source.data_files)
    return Record(
        given=[*given, *_start(source)],
        texts=[_file(source, name, limits, None, MOST_OF_A_TEXT) for name in source.texts],
        data_files=[
            _file(source, name, limits, MOST_LINES, MOST_OF_A_TABLE)
            for name in data_files[:MOST_FILES]
        ],
        more_files=len(data_files[MOST_FILES:]),
    )


def _start(source: ModelSource) -> list[tuple[str, str]]:
    """List the root's given arguments, with the entries of a large family in one row."""
    families: dict[str, dict[str, float | str]] = {}
    for label, value in source.start.items():
        families.setdefault(family(label), {})[label] = value
    rows = []
    for name, entries in families.items():
        shown = entries if len(entries) <= MOST_VALUES else {name: list(entries.values())}
        rows += [(f"{label} at the start", _shown(value)) for label, value in shown.items()]
    return rows


def _shown(value: Any) -> str:
    if isinstance(value, str | float):
        return legible(spell(value))
    first = [
        one[0] if isinstance(one, list) and len(one) == 1 else one for one in value[:MOST_VALUES]
    ]
    more = f", ... ({len(value):,} in all)" if len(value) > MOST_VALUES else ""
    return legible(", ".join(map(spell, first)) + more)


def _file(source: ModelSource, name: str, limits: Limits, lines: int | None, most: int) -> Record:
    """Describe a file, and give its beginning. A workbook has only its size."""
    path = Path(name)
    if path.suffix.lower() == ".xlsx":
        size = counted(len(source.read(path, limits)), "byte")
        return Record(name=name, size=f"a workbook of {size}", text="", is_whole=False)
    text = read_text(path, limits, source.read)[0].rstrip("\n")
    shown = text[:most].split("\n")[:lines]
    return Record(
        name=name,
        size=counted(text.count("\n") + 1, "line"),
        text="\n".join(legible(line.expandtabs(4)) for line in shown),
        is_whole=len("\n".join(shown)) == len(text),
    )
