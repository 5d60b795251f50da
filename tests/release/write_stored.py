"""Writes the folder `stored`, as release 0.1.0 did: `python -m tests.release.write_stored`.

That folder stands for what users have kept, so it is never written again. A release with a new
format adds a folder of its own, by giving its name as the argument.
"""

import json
import shutil
import sys
from contextlib import chdir
from math import isnan
from pathlib import Path
from tempfile import TemporaryDirectory

import smagic
from tests.commands import run
from tests.release.known import AVERSE, MODELS

STORED = Path(__file__).parent / "stored"
SDDP = {"method": "sddp", "stop": "none", "iterations": 20, "evaluate": 50}
SAMPLED = {"method": "sampled", "gap": 0.05}

# Each run has its model, its data and its options.
RUNS = {
    "nested": ("shop", None, {"method": "nested"}),
    "nested_stopped": ("shop", None, {"method": "nested", "iterations": 1}),
    "nested_unfolded": ("lake", None, {"method": "nested", "fold": False}),
    "nested_sum": ("branches", None, {"method": "nested"}),
    "sddp_risk": ("shop", AVERSE, SDDP),
    "sddp_cycle": ("seasons", None, SDDP | {"iterations": 40}),
    "sddp_integers": ("machine", None, SDDP),
    "sddp_lattice": ("lake", None, SDDP | {"cuts": "multi"}),
    "sampled": ("crowd", None, SAMPLED),
    "sampled_importance": ("crowd", None, SAMPLED | {"sampling": "importance"}),
    "sampled_cycle": ("seasons", {"points": 100}, SAMPLED | {"samples": 10, "gap": 0.2}),
    "extensive_risk": ("shop", AVERSE, {"method": "extensive"}),
    "extensive_integers": ("machine", None, {"method": "extensive"}),
}
FITS = {"markov": ["--quantiles", "0.5"], "tree": ["--branches", "1,2"]}
DRAWN = "nested", "sddp_lattice", "sddp_cycle", "nested_sum"


def drawn(policy, count, seed):
    """Spells out the instances and outcomes of the first and the last six of `count` paths."""
    paths = policy.simulate(count, seed=seed, select="random")
    instances = paths["instance"]
    draws = [paths[name] for name in sorted(paths.names) if name.startswith("random.")]

    def step(path, at):
        outcomes = [f"{own[path, at]:g}" for own in draws if not isnan(own[path, at])]
        return " ".join([instances[path, at], *outcomes])

    return [
        ", ".join(step(path, at) for at, name in enumerate(instances[path]) if name)
        for path in sorted({*range(6), *range(count - 6, count)})
    ]


def write(folder):
    """Works on a copy of the models, so that the files name no other folder."""
    folder.mkdir()
    with TemporaryDirectory() as scratch, chdir(shutil.copytree(MODELS, Path(scratch, "models"))):
        for name, (model, data, options) in RUNS.items():
            problem = smagic.load(f"{model}.smg", data)
            smagic.solve(problem, output=folder / name, threads=1, engine="highs", **options)
        for kind, options in FITS.items():
            run("fit", kind, "river.csv", *options, "-o", folder / f"fit_{kind}")
    records = [
        {"run": name, "paths": count, "seed": seed}
        | {"drawn": drawn(smagic.load_policy(folder / name), count, seed)}
        for name in DRAWN
        for count, seed in [(6, 0), (300, 7)]
    ]
    (folder / "draws.json").write_text(json.dumps(records, indent=1) + "\n")


if __name__ == "__main__":
    write(STORED.with_name(sys.argv[1]) if sys.argv[1:] else STORED)
