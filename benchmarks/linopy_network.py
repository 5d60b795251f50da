"""The peer of `smagic generate network.smg`: the same LP, built by linopy and written as MPS.

python benchmarks/linopy_network.py PLACES FILE.mps
"""

import sys

import linopy
import numpy as np
import pandas as pd
import xarray as xr


def network(places: int) -> linopy.Model:
    place = pd.RangeIndex(1, places + 1, name="place")
    arc, good = pd.RangeIndex(1, 10 * places + 1, name="arc"), pd.RangeIndex(1, 6, name="good")
    p, a, g = (xr.DataArray(index.to_numpy(), coords=[index]) for index in (place, arc, good))
    tail = ((a - 1) // 10 + 1).rename("place")
    head = ((tail + ((a - 1) % 10 + 1) ** 2 - 1) % places + 1).rename("place")
    model = linopy.Model()
    flow = model.add_variables(0, np.inf, coords=[arc, good], name="flow")
    supply = xr.where((p + g) % 2 == 0, g, -g)
    model.add_constraints(flow.groupby(tail).sum() - flow.groupby(head).sum() == supply)
    model.add_constraints(flow.sum("good") <= 6)
    model.add_objective((flow * (1 + (7 * a + 13 * g) % 29)).sum())
    return model


if __name__ == "__main__":
    network(int(sys.argv[1])).to_file(sys.argv[2])
