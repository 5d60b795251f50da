"""Arrays that do not fit their run are refused, also where the checksums were made to match."""

import io
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import smagic
from smagic import memory
from smagic.output import checksum

VERSION_1 = Path(__file__).parent / "version1"


def run_with(tmp_path, name, data):
    run = shutil.copytree(VERSION_1, tmp_path / "run")
    (run / name).write_bytes(data)
    manifest = json.loads((run / "run.json").read_text())
    manifest["files"][name] = checksum(data)
    (run / "run.json").write_text(json.dumps(manifest))
    return run


def changed(name, changes):
    """Return the file with some arrays changed by a function, or else set, or removed by None."""
    arrays, stream = dict(np.load(VERSION_1 / name)), io.BytesIO()
    arrays |= {key: how(arrays[key]) if callable(how) else how for key, how in changes.items()}
    np.savez_compressed(stream, **{key: own for key, own in arrays.items() if own is not None})
    return stream.getvalue()


def refusal(tmp_path, name, data):
    with pytest.raises(smagic.InputError) as caught:
        smagic.load_policy(run_with(tmp_path, name, data))
    [fault] = caught.value.diagnostics
    assert Path(fault.location.file).name == name
    return fault.message


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"slopes": None}, "`slopes` is missing"),
        ({"slopes": lambda a: a * np.nan}, "`slopes` of BUY is not a number"),
        ({"intercepts": lambda a: a + np.inf}, "`intercepts` of BUY is not a number"),
        ({"intercepts": lambda a: a + 1e308}, "too large"),
        ({"floor": lambda a: a * np.nan}, "`floor` of BUY is not a number"),
        ({"floor": lambda a: a + np.inf}, "`floor` of BUY is not a number"),
        ({"floor": np.zeros(3), "floor_shapes": [[3]]}, "has 3 groups"),
        ({"floor_shapes": lambda a: np.append(a, [[1]], axis=1)}, "`floor_shapes` has the shape"),
        ({"slopes": lambda a: np.append(a, 1)}, "does not have the length"),
        ({"slopes_shapes": lambda a: -a}, "does not have the length"),
        ({"slopes_shapes": lambda a: a[:, ::-1]}, "`slopes` of BUY has the shape"),
        ({"slopes": lambda a: a + 1j}, "does not hold numbers"),
        ({"groups": lambda a: a + 0.5}, "does not hold whole numbers"),
        ({"groups": lambda a: a + 7}, "names a group"),
        ({"groups": lambda a: a - 7}, "names a group"),
        ({"node": lambda a: a + 1}, "`node` does not list"),
        ({"node_shapes": np.zeros((10**9, 0), int)}, "`node_shapes` has the shape"),
    ],
)
def test_inconsistent_cuts(tmp_path, changes, cause):
    assert cause in refusal(tmp_path, "cuts.npz", changed("cuts.npz", changes))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"values": lambda a: a * np.nan}, "not a number"),
        ({"below": lambda a: a + 1}, "visit that does not exist"),
        ({"below": lambda a: a - 1}, "visit that does not exist"),
    ],
)
def test_inconsistent_decisions(tmp_path, changes, cause):
    assert cause in refusal(tmp_path, "decisions.npz", changed("decisions.npz", changes))


@pytest.mark.parametrize("data", [b"", b"not a zip", (VERSION_1 / "cuts.npz").read_bytes()[99:]])
def test_no_archive(tmp_path, data):
    assert "damaged" in refusal(tmp_path, "cuts.npz", data)


def test_an_array_that_declares_more_than_it_holds(tmp_path):
    stream = io.BytesIO(changed("cuts.npz", {"slopes": None}))
    with zipfile.ZipFile(stream, "a") as archive, archive.open("slopes.npy", "w") as entry:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(entry, header)
    assert "declares a size" in refusal(tmp_path, "cuts.npz", stream.getvalue())


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("cuts.npz", changed("cuts.npz", {"slopes": np.zeros(10**5)})),
        ("result.json", b"[%b[]]" % (b"[]," * 10**4)),
        ("result.json", b" " * 10**6),
        ("log.csv", b"iteration\n" + b"1\n" * 10**4),
    ],
    ids=range(4),
)
def test_a_part_that_would_not_fit_in_memory(tmp_path, monkeypatch, name, data):
    monkeypatch.setattr(memory, "allowed", lambda: 1e6)
    assert "too large" in refusal(tmp_path, name, data)
