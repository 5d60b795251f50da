"""Where the grammar, the example models and their data are."""

from pathlib import Path


def bundled(folder: str) -> Path:
    """`grammar`, `models` or `data`: inside an installed package, or beside a checked-out one."""
    package = Path(__file__).parent
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parent / folder
