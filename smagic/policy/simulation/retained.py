"""The paths of a simulation that stay in memory: all of them, or a fair sample of fixed size."""

import math
from dataclasses import replace

import numpy as np

from smagic.policy.simulation.simulator import PathBlock, Simulation

# A stream keeps this many paths, or more if they are narrow, or fewer if they are very wide.
KEPT_PATHS, FEWEST_NUMBERS, MOST_NUMBERS = 1000, 1_000_000, 50_000_000
LISTED_NUMBERS = 20_000_000  # for listed paths, whose quantiles should be exact if they can be
_PER_ROW = ("path", "stage", "node", "weight", "feasible")


class RetainedPaths:
    """Keeps as many paths as fit in a fixed room, for the quantiles by stage."""

    def __init__(self, simulation: Simulation, keep_all: bool) -> None:
        self.blocks: list[PathBlock] = []
        self.paths = 0
        width, in_order = len(simulation.selection.names), simulation.mode != "sampled"
        numbers = simulation.rows * (width + len(_PER_ROW))
        fewest = LISTED_NUMBERS if in_order else FEWEST_NUMBERS
        room = math.ceil(np.clip(KEPT_PATHS, fewest / numbers, MOST_NUMBERS / numbers))
        self._room = simulation.count if keep_all else min(room, simulation.count)
        # The first paths of a sample are a fair one, and those of a list are not.
        self.thinned = in_order and self._room < simulation.count
        # Taken at the start, so that the memory in use is level from there on.
        rows = 0 if keep_all else math.ceil(self._room * simulation.rows)
        self._free = np.full((rows, width), np.nan)

    def add(self, block: PathBlock) -> None:
        """Keep the first paths of a sample, or thin a list of paths so that it has about n.

        There, path i is kept with probability min(1, n p_i) and gets the weight max(p_i, 1 / n), so
        that weighted sums stay unbiased (Horvitz and Thompson).
        """
        count, probabilities = len(block.cost), block.probability
        if self.thinned:
            stays = np.random.default_rng(block.first).random(count) < probabilities * self._room
            probabilities = np.maximum(probabilities, 1 / self._room)
        else:
            stays = block.first + np.arange(count) < self._room
        if not stays.any():
            return
        rows = slice(None) if stays.all() else stays[block.path]
        values = block.values[rows]
        if len(values) <= len(self._free):
            self._free[: len(values)] = values
            values, self._free = np.split(self._free, [len(values)])
        kept = {name: getattr(block, name)[rows] for name in _PER_ROW}
        self.blocks.append(replace(block, probability=probabilities, values=values, **kept))
        self.paths += int(stays.sum())
