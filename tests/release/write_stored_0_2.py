"""Writes the folder `stored_0_2`, as release 0.2.0 did: `python -m tests.release.write_stored_0_2`.

That folder stands for what users have kept, so it is never written again.
"""

import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import smagic
from tests.release.known import MODELS

STORED = Path(__file__).parent / "stored_0_2"
SOLVING = {"threads": 1, "engine": "highs"}
GIVEN = {"price[3]": 8, "dearness": [1, 3], "Goods": ["tea", "oats"]}
START = {"t": 2, "stock": {"tea": 1}}
WARY = """MODEL BUY
OBJECTIVE minimize cost "Cost of cover" unit "$" = LOSS();
RISK entropic(aversion = 0.5);
END MODEL
MODEL LOSS
RANDOM loss ~ discrete([0, 4]);
VARS paid "Claims paid" unit "$" >= loss;
OBJECTIVE minimize paid;
END MODEL
"""


def write(folder):
    """Works on a copy of the models, so that the files name no other folder."""
    folder.mkdir()
    with TemporaryDirectory() as scratch, chdir(shutil.copytree(MODELS, Path(scratch, "models"))):
        given = smagic.load("shop.smg", GIVEN, start=START)
        smagic.solve(given, method="nested", output=folder / "given", **SOLVING)
        ahead = {"method": "sddp", "lookahead": "always", "iterations": 20, "evaluate": 50}
        smagic.solve(smagic.load("shop.smg"), output=folder / "lookahead", **ahead, **SOLVING)
        smagic.solve(smagic.loads(WARY), output=folder / "wary", **SOLVING)
        smagic.fit_par("river.csv", order=1).write(folder / "fit_par")


if __name__ == "__main__":
    write(STORED)
