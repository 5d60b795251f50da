"""Keeps paths of earlier batches, so that a later one can cut along them again.

Each policy goes where its cuts are too hopeful, and a batch mends them only there. The cuts where
the policy went before then lag behind, and draw it back. Cutting at those states too ends that
zigzag.
"""

from collections import deque

import numpy as np

from smagic.benders.sddp.compiled.forward import Paths

_BY_VISIT = "child", "reached", "states", "slopes"


class EarlierPaths:
    """Holds one path from each of the latest batches."""

    def __init__(self, most: int) -> None:
        self._paths: deque[list[np.ndarray]] = deque(maxlen=most)

    def __len__(self) -> int:
        return len(self._paths)

    def keep_one_of(self, paths: Paths) -> None:
        if paths.lost[0] < 0:
            self._paths.append([getattr(paths, name)[:, :1].copy() for name in _BY_VISIT])

    def clear(self) -> None:
        self._paths.clear()

    def joined_to(self, paths: Paths, count: int, rng: np.random.Generator) -> Paths:
        """Return some new paths together with `count` earlier ones, which are drawn at random."""
        drawn = [self._paths[number] for number in rng.choice(len(self), count, replace=False)]
        joined = Paths(count=paths.count + count, stages=paths.stages)
        joined.lost = np.append(paths.lost, np.full(count, -1))
        for name, *earlier in zip(_BY_VISIT, *drawn, strict=True):
            setattr(joined, name, np.concatenate([getattr(paths, name), *earlier], axis=1))
        return joined
