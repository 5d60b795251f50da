"""Makes the synthetic data of models/gas.smg.

Usage: python scripts/make_gas_data.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from csv_table import write

SEED = 19

# Base demand in GWh a day, more for each degree of cold, and the mean temperature.
ZONES = {
    "north": (150, 26, 10.5),
    "east": (90, 17, 10.0),
    "west": (70, 11, 12.0),
    "south": (80, 13, 14.0),
}
PIPES = [
    ("north", "east", 220),
    ("north", "west", 140),
    ("east", "south", 130),
    ("west", "south", 70),
]
# Aquifers are large and slow, and salt caverns small and fast: zone, size in GWh, the days
# to fill and to empty, and the cost of each MWh moved.
STORAGES = {
    "aquifer1": ("north", 16000, 150, 100, 0.35),
    "aquifer2": ("east", 11000, 140, 95, 0.35),
    "aquifer3": ("west", 7000, 150, 90, 0.35),
    "aquifer4": ("south", 6000, 130, 85, 0.35),
    "cavern1": ("north", 2200, 45, 18, 0.8),
    "cavern2": ("east", 1500, 40, 15, 0.8),
    "cavern3": ("south", 1200, 40, 14, 0.8),
}
# Zone, the most in a day, the least as a share of that, price a MWh, and the winter premium.
CONTRACTS = {
    "field1": ("north", 260, 0.4, 21, 1.0),
    "field2": ("north", 170, 0.3, 23, 1.5),
    "import1": ("east", 180, 0.35, 22, 1.0),
    "import2": ("east", 90, 0.1, 26, 2.0),
    "import3": ("south", 100, 0.3, 24, 1.0),
    "tanker1": ("west", 110, 0.0, 25, 4.0),
    "tanker2": ("south", 80, 0.0, 28, 5.0),
    "peak": ("north", 160, 0.0, 42, 8.0),
}
QUARTERLY = ("field1", "import1", "import3", "tanker1")


def quotas(rng):
    """The least and the most over a year or a quarter, as shares of the daily limit."""
    for name in CONTRACTS:
        low, high = (0.0, 0.15) if name == "peak" else (rng.uniform(0.55, 0.68), 0.88)
        yield [f"{name} year", name, 365, round(low, 2), high]
    for name in QUARTERLY:
        yield [f"{name} quarter", name, 92, round(rng.uniform(0.42, 0.52), 2), 0.96]


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(SEED)
    zones = [[name, *figures] for name, figures in ZONES.items()]
    write(folder / "zones.csv", ["zone", "base", "heating", "climate"], zones)
    pipes = [
        [f"{a}-{b}", a, b, most, round(rng.uniform(0.3, 0.7), 2)]
        for one, other, most in PIPES
        for a, b in ((one, other), (other, one))
    ]
    write(folder / "pipes.csv", ["pipe", "tail", "head", "pipe_max", "tariff"], pipes)
    storages = [
        [name, zone, size, round(size / filling), round(size / emptying), fee]
        for name, (zone, size, filling, emptying, fee) in STORAGES.items()
    ]
    header = ["storage", "storage_zone", "size", "inject_max", "withdraw_max", "fee"]
    write(folder / "storages.csv", header, storages)
    contracts = [
        [name, zone, round(least * most), most, round(price + rng.uniform(-0.5, 0.5), 2), premium]
        for name, (zone, most, least, price, premium) in CONTRACTS.items()
    ]
    header = ["contract", "contract_zone", "daily_min", "daily_max", "mean_price", "premium"]
    write(folder / "contracts.csv", header, contracts)
    header = ["quota", "contract", "days", "share_min", "share_max"]
    write(folder / "quotas.csv", header, quotas(rng))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "data" / "gas")
