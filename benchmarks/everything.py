"""Repeats every figure in the docs. It takes a few hours; each script also runs alone.

python benchmarks/everything.py
"""

import subprocess
import sys
from pathlib import Path

SCRIPTS = (
    "gap speed engines simulation compiler cases published papers sampling tuning claims intervals"
)

if __name__ == "__main__":
    failed = []
    for name in SCRIPTS.split():
        print(f"## {name}\n", flush=True)
        if subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")]).returncode:
            failed.append(name)
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
