"""Lets the LPs of one graph share whatever they would work out from equal arrays."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Memo:
    """Remembers results while a set of LPs is built. They are shared, so none is written to."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Any] = {}

    def once(self, inputs: Iterable[object], make: Callable[..., T], *arguments: Any) -> T:
        """Return `make(*arguments)`, computed only the first time that `inputs` are seen.

        They must be all that the result depends on. An array among them is compared by its bytes.
        """
        key = make, *[part.tobytes() if isinstance(part, np.ndarray) else part for part in inputs]
        made: T | None = self._made.get(key)
        if made is None:
            made = self._made[key] = make(*arguments)
        return made
