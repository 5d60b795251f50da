"""Whatever is done to a file, reading it gives a valid graph or an InputError."""

import json
import os
import random
import re

import pytest

from smagic.errors import InputError
from smagic.formats import read, write
from smagic.formats.folder.write import compact
from smagic.output import checksum
from tests.formats import samples

ROUNDS = int(os.environ.get("SMAGIC_MUTATIONS", "120"))
WORDS = [b"", b"0", b"-1", b"1e999", b"1e308", b"-1e30", b"nan", b"\xff", b"\0", b"\n", b"*", b"$"]
VALUES = [None, True, -1, 0, 1, 2**31 - 1, 10**400, 1e308, float("nan"), "", "inf", "\ud800"]
VALUES += [[], {}, [[]], [0, 0], {"ADD": []}, {"number": []}]


def folder(path):
    return write(samples.awkward_graph(), path)[0]


INPUTS = {
    "mps": samples.plain,
    "indep": lambda path: samples.smps(path, samples.INDEP + "INDEP NORMAL\n UP B Y 9 TWO 1\n"),
    "blocks": lambda path: samples.smps(path, samples.BLOCKS),
    "scenarios": lambda path: samples.smps(path, samples.SCENARIOS),
    "lp core": lambda path: samples.smps(path, samples.BLOCKS, samples.LP_CORE),
    "sof 0.1": lambda path: samples.sof(path, samples.earlier_sof_file(1)),
    "msp": samples.msp,
    "sof": samples.sof,
    "folder": folder,
}


def mutated_text(rng, data):
    if rng.random() < 0.1:
        return data[: rng.randrange(len(data))]
    pieces = data.splitlines(True) if rng.random() < 0.3 else re.findall(rb"\s+|[\w.]+|.", data)
    for _ in range(rng.randint(1, 2)):
        pieces[rng.randrange(len(pieces))] = rng.choice(rng.choice([WORDS, pieces]))
    return b"".join(pieces)


def places(value):
    keys = list(value) if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def mutated_json(rng, data):
    """A manifest gets a checksum that fits, so that the checks behind that one are tried."""
    content = json.loads(data)
    signed = content.pop("checksum", None)
    found = list(places(content))
    (holder, key), (other, other_key) = rng.choice(found), rng.choice(found)
    if rng.random() < 0.2:
        del holder[key]
    else:
        holder[key] = rng.choice([rng.choice(VALUES), json.loads(json.dumps(other[other_key]))])
    if signed:
        content["checksum"] = checksum(compact(content).encode())
    return json.dumps(content, indent=1).encode()


@pytest.mark.parametrize("kind", INPUTS)
def test_mutations(tmp_path, kind):
    path, rng, refused = INPUTS[kind](tmp_path), random.Random(kind), 0
    files = {file: file.read_bytes() for file in sorted(tmp_path.iterdir())}
    for _ in range(ROUNDS):
        file = rng.choice([*files, path])
        mutate = mutated_json if file.suffix == ".json" and rng.random() < 0.7 else mutated_text
        file.write_bytes(mutate(rng, files[file]))
        try:
            read(path)
        except InputError as error:
            assert str(tmp_path) in str(error).encode().decode()
            refused += 1
        file.write_bytes(files[file])
    assert 0 < refused < ROUNDS
