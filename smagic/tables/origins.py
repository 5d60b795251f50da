"""Where the values that a model has read stand in their files."""

from dataclasses import dataclass

import numpy as np

from smagic.graph import Members
from smagic.tables.cells import Cells


@dataclass(frozen=True, eq=False)
class Origin:
    """A run of cells, and the values that a set or an array took from them."""

    cells: Cells
    values: Members

    def position(self, value: float | str) -> int | None:
        """Return the first of the cells that gave this value."""
        if isinstance(value, str) and self.values.dtype != object:
            return None
        return next(iter(np.flatnonzero(self.values == value).tolist()), None)
