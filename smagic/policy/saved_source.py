"""The model's text and data within a saved run. docs/reference/policy.md describes the format."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any

import msgspec

from smagic.output import Draft
from smagic.sources import TEXT_NAME, Definition, ModelSource

FOLDER = "source"
INDEX = f"{FOLDER}/index.json"
_PORTABLE = re.compile(r"\w[\w ()+,.-]{0,99}(?<![ .])")  # a name that any system's folder can hold
_STRING_OR_INFINITY = re.compile(r'("(?:[^"\\]|\\.)*")|Infinity')


class _Definition(msgspec.Struct):
    module: str
    name: str
    value: float | str | list[float | str | list[float | str]]


class _Index(msgspec.Struct):
    texts: dict[str, str]  # for each file as the model names it, its copy in the run
    data_files: dict[str, str]
    definitions: list[_Definition]
    start: dict[str, float | str] = {}


def write_source(source: ModelSource, draft: Draft) -> None:
    """Write a copy of each file, and an index of them with the given values."""
    files = {**source.data_files, **source.texts}
    copies = _names_of_copies(list(files))
    for name, content in files.items():
        draft.write(copies[name], content)
    index = {
        "texts": {name: copies[name] for name in source.texts},
        "data_files": {name: copies[name] for name in source.data_files},
        "definitions": [vars(definition) for definition in source.definitions],
        "start": dict(source.start),
    }
    draft.write(INDEX, _json(index))


def read_source(index: Any, content_of: Callable[[str], bytes]) -> ModelSource:
    """Return the source that a parsed index describes, or raise ValueError."""
    listed = msgspec.convert(index, _Index)
    if not listed.texts:
        raise ValueError(f"{INDEX} names no model")

    def contents(copies: Mapping[str, str]) -> dict[str, bytes]:
        return {name: content_of(copy) for name, copy in copies.items()}

    definitions = tuple(Definition(one.module, one.name, one.value) for one in listed.definitions)
    return ModelSource(
        contents(listed.texts), contents(listed.data_files), definitions, listed.start
    )


def _names_of_copies(names: list[str]) -> dict[str, str]:
    """Keep each file's place below the model's folder if that is safe, and else number it."""
    copies, taken = {}, set()
    for number, name in enumerate(names, 1):
        place = _copy_of_text(names) if name == TEXT_NAME else name
        parts = place.split("/")
        if all(map(_PORTABLE.fullmatch, parts)) and place.casefold() not in taken:
            copies[name] = f"{FOLDER}/model/{place}"
            taken.add(place.casefold())
        else:
            ending = re.sub(r"[^\w.-]|\.$", "_", parts[-1][-60:])
            copies[name] = f"{FOLDER}/elsewhere/{number}-{ending}"
    return copies


def _copy_of_text(names: list[str]) -> str:
    """Name the copy of a model that was given as a string, apart from the files that it reads."""
    taken, place = {name.partition("/")[0].casefold() for name in names}, "text.smg"
    while place in taken:
        place = f"_{place}"
    return place


def _json(content: object) -> bytes:
    """Encode the index. JSON has no word for infinity, so that is a number too large to hold."""
    text = json.dumps(content, default=lambda array: array.tolist())
    if "Infinity" in text:
        text = _STRING_OR_INFINITY.sub(lambda found: found[1] or "1e999", text)
    return text.encode() + b"\n"
