"""Makes the synthetic data of models/hydro.smg, and fits its Markov chain.

Usage: python scripts/make_hydro_data.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from csv_table import write

from smagic.limits import Limits
from smagic.scenarios import fit_markov, read_history, write_chain

SEED = 5
YEARS = 64
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
HOURS = 730  # in an average month

# For each valley: its bus, its wettest month, the strength of its seasons, and for each plant
# the number of the next one downstream (0 is the sea) and whether it stores water.
VALLEYS = {
    "A": ("north", 2, 0.55, [3, 3, 4, 7, 6, 7, 8, 9, 10, 11, 12, 0], "SSSRSRSRSSRR"),
    "B": ("centre", 1, 0.45, [2, 5, 4, 5, 6, 8, 8, 9, 10, 11, 0], "SRSSSRSSRSR"),
    "C": ("south", 9, 0.25, [2, 3, 6, 5, 6, 7, 9, 9, 10, 0], "SSRSSSRSSS"),
}
BUSES = {"north": 0.17, "centre": 0.33, "south": 0.15, "coast": 0.35}  # shares of the load
BLOCKS = {"peak": (0.125, 1.25), "day": (0.5, 1.06), "night": (0.375, 0.84)}  # of hours, of load
LINES = [  # capacity as a share of the mean load
    ("north", "centre", 0.16),
    ("north", "coast", 0.10),
    ("centre", "coast", 0.18),
    ("centre", "south", 0.08),
    ("south", "coast", 0.08),
]
# Count, relative size, heat rate in GJ a MWh, fuel price in $ a GJ.
FUELS = {
    "nuclear": (2, 2.6, 10.5, 0.8),
    "coal": (8, 1.1, 10.0, 2.6),
    "gas": (13, 1.1, 7.8, 6.5),
    "oil": (6, 0.7, 9.8, 11.0),
    "diesel": (4, 0.4, 10.5, 19.0),
}


def make_dams(rng):
    """Upstream plants come first, so one pass adds up the river."""
    dams = {}
    for valley, (bus, _, _, below, kinds) in VALLEYS.items():
        river = np.zeros(len(below) + 1)
        for number, (after, kind) in enumerate(zip(below, kinds, strict=True), start=1):
            head = river[number] == 0
            local = rng.uniform(250, 700) if head else rng.uniform(80, 300)  # hm3 a month
            flow = river[number] + local
            river[after] += flow
            useful = flow * (rng.uniform(4, 9) if head else rng.uniform(0.4, 1.8))
            dams[f"{valley}{number}"] = {
                "valley": valley,
                "local": local,
                "flow": flow,
                "below": f"{valley}{after}" if after else "sea",
                "bus": bus,
                "useful": useful if kind == "S" else 0.0,
                "gain": round(rng.uniform(25, 110) * 9.81 * 0.9 / 3600, 3),  # from a head in metres
            }
    for dam in reversed(dams.values()):
        dam["chain"] = dam["gain"] + dams.get(dam["below"], {"chain": 0})["chain"]
    return dams


def write_dams(folder, dams):
    header = "dam below dam_bus level_min level_max turbine_max spill_max gain chain_gain"
    rows = []
    for name, dam in dams.items():
        rate = dam["flow"] / (0.0036 * HOURS)  # m3/s
        dead = 0.3 * dam["useful"]
        sizes = map(round, (dead, dead + dam["useful"], 1.65 * rate, 2 * rate))
        rows.append([name, dam["below"], dam["bus"], *sizes, dam["gain"], round(dam["chain"], 3)])
    write(folder / "dams.csv", header.split(), rows)
    dry = (5, 6, 7, 8, 9)
    farms = [(m, d, round(0.04 * dams[d]["flow"])) for m in dry for d in ("A4", "A9", "B5")]
    write(folder / "irrigation.csv", ["month", "dam", "irrigation"], farms)


def write_history(folder, dams, rng):
    """Lognormal, with a persistent weather shared by all, one for each valley, and local noise."""
    months = 12 * YEARS

    def persistent(memory):
        series = rng.standard_normal(months)
        for t in range(1, months):
            series[t] = memory * series[t - 1] + np.sqrt(1 - memory**2) * series[t]
        return series

    shared, own = persistent(0.75), {valley: persistent(0.6) for valley in VALLEYS}
    month, columns = np.arange(months) % 12 + 1, []
    for dam in dams.values():
        _, wettest, swing, _, _ = VALLEYS[dam["valley"]]
        season = 1 + swing * np.cos(2 * np.pi * (month - wettest) / 12)
        noise = 0.28 * shared + 0.15 * own[dam["valley"]] + 0.08 * rng.standard_normal(months)
        columns.append(dam["local"] * season * np.exp(noise - (0.28**2 + 0.15**2 + 0.08**2) / 2))
    table = np.column_stack([np.arange(months) // 12 + 1, month, *np.round(columns)]).astype(int)
    write(folder / "history.csv", ["year", "month", *dams], table.tolist())


def write_thermal(folder, load, rng):
    unit = 0.58 * load / sum(count * size for count, size, _, _ in FUELS.values())
    rows = [
        [
            f"{fuel}{number + 1}",
            ("coast", "centre", "coast", "south", "north")[number % 5],
            round(unit * size * rng.uniform(0.7, 1.3)),
            round(heat * rng.uniform(0.88, 1.15), 2),
            round(price * rng.uniform(0.9, 1.1), 2),
        ]
        for fuel, (count, size, heat, price) in FUELS.items()
        for number in range(count)
    ]
    write(folder / "thermal.csv", ["unit", "unit_bus", "capacity", "heat_rate", "fuel_price"], rows)


def write_network(folder, load):
    season = 1 + 0.05 * np.cos(2 * np.pi * (np.arange(12) - 1) / 12)
    hours = [
        [m + 1, *(round(24 * DAYS[m] * part) for part, _ in BLOCKS.values())] for m in range(12)
    ]
    write(folder / "hours.csv", ["month", *BLOCKS], hours)
    loads = [
        [bus, m + 1, *(round(load * share * season[m] * level) for _, level in BLOCKS.values())]
        for bus, share in BUSES.items()
        for m in range(12)
    ]
    write(folder / "load.csv", ["bus", "month", *BLOCKS], loads)
    write(folder / "blocks.csv", ["block"], [[block] for block in BLOCKS])
    lines = [
        [f"{a}-{b}", a, b, 10 * round(share * load / 10)]
        for one, other, share in LINES
        for a, b in ((one, other), (other, one))
    ]
    write(folder / "lines.csv", ["line", "tail", "head", "line_max"], lines)


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(SEED)
    dams = make_dams(rng)
    # The mean inflow can give 70% of the mean load, in MW.
    load = sum(dam["flow"] * dam["gain"] for dam in dams.values()) * 1000 / HOURS / 0.7
    write_dams(folder, dams)
    write_history(folder, dams, rng)
    write_thermal(folder, load, rng)
    write_network(folder, load)
    write_chain(fit_markov(read_history(folder / "history.csv", Limits()), prior=1), folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "data" / "hydro")
