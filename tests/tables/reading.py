"""Writing a data file and reading it back, in one call."""

from itertools import product

import numpy as np
import openpyxl

from smagic.limits import Limits
from smagic.tables import DataFiles, Selection


def domain(*sets):
    """The index table of an array over the product of some sets. A number n stands for 1..n."""
    sets = [[float(i + 1) for i in range(s)] if isinstance(s, int) else s for s in sets]
    rows = list(product(*sets))
    return [
        np.array([row[i] for row in rows], object if str in map(type, members) else float)
        for i, members in enumerate(sets)
    ]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


class Reader:
    def __init__(self, folder, limits=None):
        self.folder, self.files = folder, DataFiles(limits or Limits())

    def file(self, content, name):
        path = self.folder / name
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def array(self, content, *sets, file="t.csv", name="x", **selection):
        path = self.file(content, file)
        return self.files.read_array(path, name, domain(*sets), Selection(**selection)).tolist()

    def set(self, content, file="t.csv", **selection):
        found = self.files.read_set(self.file(content, file), Selection(**selection))
        return found[0].tolist() if len(found) == 1 else list(zip(*found, strict=True))

    @property
    def notes(self):
        return "\n".join(map(str, self.files.notes))
