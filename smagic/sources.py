"""All that a model was compiled from, kept so that it can be shown and compiled again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from smagic.errors import InputError
from smagic.limits import Limits

TEXT_NAME = "<text>"  # stands for the file of a model that was given as a string


@dataclass(frozen=True, eq=False)
class Definition:
    """A value that was given for a module's DATA or SET, by -D or from Python."""

    module: str
    name: str  # with its subscripts, as in `fuel[2]`, if the value is for one entry
    # A number or a string; an array of them, in the order of the domain; or a list of members,
    # each a list of its positions, after those of its subscript if the SET has any.
    value: Any


@dataclass(frozen=True, eq=False)
class ModelSource:
    """The files of a model as they were read, and the values that replaced its own.

    A file is named by its path from the model's folder, with `/` between the parts.
    """

    texts: Mapping[str, bytes]  # the model's own file first, and then those that it includes
    data_files: Mapping[str, bytes]
    definitions: tuple[Definition, ...]
    # The root's data parameters and entries of its state that were given, as by --start.
    start: Mapping[str, float | str] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        """The model's own file, as `read` knows it."""
        return Path(next(iter(self.texts)))

    def read(self, path: Path, limits: Limits) -> bytes:
        """Return the kept bytes of a file. It stands in for reading from the disk."""
        files = {**self.data_files, **self.texts}
        names = [path.as_posix()]
        if path.is_absolute():  # one that led into the model's folder is kept by its end
            names += ["/".join(path.parts[first:]) for first in range(1, len(path.parts))]
        for name in names:
            if name in files:
                return files[name]
        raise InputError.at(path, "this file is not among those that the model read for its run")
