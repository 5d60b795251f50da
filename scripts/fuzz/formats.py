"""The fuzzer's targets for the readers of problem files.

Where a problem has several files, the input is one of them, and the others are sound.
"""

import json
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from scripts.fuzz import LIMITS, Target
from smagic.formats import read, write
from smagic.formats.folder.write import compact
from smagic.output import checksum
from tests.formats import samples

_CORE = samples.CORE.replace("ENDATA", "RANGES\n RNG NEED 9\nBOUNDS\n UP BND Y 50\nENDATA")
_EXPLICIT = "TIME\nPERIODS\n ONE\n TWO\nROWS\n CAP ONE\n NEED TWO\nCOLS\n X ONE\n Y TWO\nENDATA\n"
_STOCHS = [
    f"STOCH NEWS\n{text}ENDATA\n"
    for text in (
        samples.INDEP + "INDEP NORMAL ADD\n UP BND Y 9 TWO 1\nINDEP UNIFORM\n RNG NEED 1 2\n",
        samples.BLOCKS + " X COST 2\n RHS COST 1\n",
        samples.BLOCKS.replace("TWO", "PERIOD2") + "INDEP MULTIPLY\n X NEED 2 ONE 1\n",
        samples.SCENARIOS + " Y BND 1\n",
    )
]
_SMPS = {"n.cor": _CORE, "n.tim": samples.TIME, "n.sto": _STOCHS[0]}
_THREE_PERIODS = {
    "n.cor": _CORE.replace(" G ", " G MID\n G ").replace("    Y ", " W MID 1 NEED 1\n    Y "),
    "n.tim": samples.TIME.replace("    Y ", " W MID Stage 2\n    Y "),
}
_MSP = dict(
    zip(("n.problem.json", "n.lattice.json"), map(json.dumps, samples.msp_files()), strict=True)
)


def _target(name, seeds, beside=None):
    """Return the target that reads its input as the file `name`, with these others beside it."""

    def attempt(data, folder):
        for other, text in (beside or {}).items():
            (folder / other).write_text(text)
        (folder / name).write_bytes(data)
        return read(folder / name, LIMITS)

    return Target(lambda: [seed.encode() for seed in seeds], attempt)


@cache
def _generated():
    with tempfile.TemporaryDirectory() as folder:
        return {
            path.name: path.read_bytes() for path in write(samples.awkward_graph(), Path(folder))
        }


def _read_manifest(data, folder):
    """Give the manifest a checksum that fits, so that the checks behind that one are reached."""
    with suppress(ValueError, TypeError, AttributeError, RecursionError):
        content = json.loads(data)
        content.pop("checksum", None)
        data = json.dumps(content | {"checksum": checksum(compact(content).encode())}).encode()
    for name, content in (_generated() | {"graph.json": data}).items():
        (folder / name).write_bytes(content)
    return read(folder / "graph.json", LIMITS)


TARGETS = {
    "mps": _target("n.mps", [samples.PLAIN, _CORE, samples.PLAIN.replace("BND C", "OTHER C")]),
    "lp": _target("n.lp", [samples.LP, samples.LP_CORE]),
    "smps_core": _target("n.cor", [_CORE, samples.LP_CORE], _SMPS | {"n.sto": _STOCHS[1]}),
    "smps_time": _target("n.tim", [samples.TIME, _EXPLICIT], _SMPS),
    "smps_stoch": _target("n.sto", _STOCHS, _THREE_PERIODS),
    "smps_list": _target("n.smps", ["* files\nn.cor\nn.tim\nn.sto\n"], _SMPS),
    "msp_problem": _target("n.problem.json", [_MSP["n.problem.json"]], _MSP),
    "msp_lattice": _target("n.lattice.json", [_MSP["n.lattice.json"]], _MSP),
    "sof": _target(
        "n.sof.json",
        list(map(json.dumps, (samples.sof_file(), *map(samples.earlier_sof_file, (1, 2))))),
    ),
    "folder": Target(lambda: [_generated()["graph.json"]], _read_manifest),
}
