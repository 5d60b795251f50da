"""Makes the synthetic data of models/rivers.smg, and fits its autoregression.

Usage: python scripts/make_rivers_data.py [FOLDER]
"""

import sys
from calendar import month_abbr
from pathlib import Path

import numpy as np
from csv_table import write

from smagic.limits import Limits
from smagic.scenarios import HistoryFile, fit_par, read_histories, write_par

SEED = 3
YEARS = range(1981, 2021)
UNRECORDED = {"south": 1994}

# For each river: its mean inflow in GWh a month, its wettest month, the strength of its seasons,
# and the spread of its inflow's logarithm.
RIVERS = {
    "north": (300, 2, 0.6, 0.25),
    "east": (160, 3, 0.5, 0.3),
    "south": (120, 9, 0.25, 0.55),
}
MEMORY = (0.5, 0.25)  # of the last two months
SHARED = 0.4  # the part of the weather's variance that all rivers have in common
DAMS = [["north", 1100, 550, 380], ["east", 450, 250, 220], ["south", 150, 80, 180]]
THERMAL = [["coal", 90, 30], ["gas", 90, 65], ["oil", 70, 150]]


def wetness(rng):
    """Months by rivers: an autoregression of order 2, with a spread of 1."""
    months = 12 * (len(YEARS) + 1)
    common, own = rng.standard_normal((months, 1)), rng.standard_normal((months, len(RIVERS)))
    values = np.sqrt(SHARED) * common + np.sqrt(1 - SHARED) * own
    for month in range(2, months):
        values[month] += MEMORY[0] * values[month - 1] + MEMORY[1] * values[month - 2]
    return values[12:] / values.std(axis=0)


def write_history(folder, river, wet):
    mean, wettest, seasons, spread = RIVERS[river]
    usual = mean * (1 + seasons * np.cos((np.arange(1, 13) - wettest) * np.pi / 6))
    inflows = usual * np.exp(spread * wet.reshape(-1, 12) - spread**2 / 2)
    rows = [
        [year, *(["NA"] * 12 if year == UNRECORDED.get(river) else months)]
        for year, months in zip(YEARS, inflows.round(1).tolist(), strict=True)
    ]
    write(folder / f"{river}.csv", ["year", *month_abbr[1:]], rows)


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for river, wet in zip(RIVERS, wetness(np.random.default_rng(SEED)).T, strict=True):
        write_history(folder, river, wet)
    write(folder / "dams.csv", ["river", "storage_max", "storage_start", "turbine_max"], DAMS)
    write(folder / "thermal.csv", ["unit", "capacity", "fuel_cost"], THERMAL)
    files = [HistoryFile(folder / f"{river}.csv", river) for river in RIVERS]
    write_par(fit_par(read_histories(files, Limits()), max_order=3), folder / "inflows")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "data" / "rivers")
