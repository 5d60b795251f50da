"""Runs a module of this very copy of smagic, under a given search path.

    python -P start.py JSON_PATH MODULE ARGUMENT ...

PYTHONPATH cannot do that: it comes before the standard library, so an old backport in
site-packages would take the place of a standard module.
"""

import json
import os
import runpy
import sys
import threading
import time
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path


def _end_with(parent: int) -> None:
    """End this process once its parent has been killed."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def main() -> None:
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    sys.path[:], sys.argv = json.loads(sys.argv[1]), sys.argv[2:]
    spec = PathFinder.find_spec("smagic", [str(Path(__file__).parents[4])])
    assert spec and spec.loader
    sys.modules["smagic"] = package = module_from_spec(spec)
    spec.loader.exec_module(package)
    runpy.run_module(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    main()
