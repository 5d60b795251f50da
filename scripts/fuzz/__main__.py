"""Fuzzes one parser, and prints each fault once, with the file that holds its input.

python -m scripts.fuzz TARGET [--seconds 600] [--folder FOLDER]

It needs `pip install atheris`. The folder keeps the corpus, from which a later run goes on. An
input that takes more than 20 seconds or 4 GB ends the run, and is kept there too.
"""

import argparse
import logging
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import atheris


def fuzz(name, target, folder, seconds):
    from smagic.errors import SmagicError

    corpus, scratch, seen = folder / "corpus", folder / "scratch", set()
    for made in corpus, scratch:
        made.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)

    def attempt(data):
        try:
            target.read(data, scratch)
        except SmagicError as error:
            str(error)  # its message must be printable too
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in frames if "smagic" in Path(frame.filename).parts] or frames
            if (fault := (type(error), ours[-1].filename, ours[-1].lineno)) not in seen:
                seen.add(fault)
                (kept := folder / f"fault-{len(seen)}").write_bytes(data)
                print(f"FAULT in {name}, kept as {kept}\n{traceback.format_exc(-4)}", flush=True)

    limits = f"-max_total_time={seconds}", "-timeout=20", "-rss_limit_mb=4096"
    reports = f"-artifact_prefix={folder}/", "-verbosity=0", "-print_final_stats=1"
    atheris.Setup([sys.argv[0], str(corpus), *limits, *reports], attempt)
    atheris.Fuzz()


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("target")
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--folder", type=Path)
    given = parser.parse_args()
    logging.disable()
    # Reading a seed imports all that the parser imports late, and so instruments that too.
    with atheris.instrument_imports(include=["smagic", "openpyxl"]):
        from scripts.fuzz import targets

        if not (target := targets().get(given.target)):
            parser.error(f"the targets are {', '.join(targets())}")
        with tempfile.TemporaryDirectory() as scratch:
            for seed in target.seeds():
                target.read(seed, Path(scratch))
    warnings.simplefilter("error", RuntimeWarning)  # numpy's overflows would reach the user
    folder = given.folder or Path(tempfile.gettempdir(), "smagic-fuzz", given.target)
    fuzz(given.target, target, folder, given.seconds)


if __name__ == "__main__":
    main()
