"""Where the tests' inputs are."""

import os
from pathlib import Path

import pytest

PROJECT = Path(__file__).parent.parent
CASES = PROJECT / "tests" / "cases"
SHARED = Path(os.environ.get("SMAGIC_SHARED", PROJECT.parent / "shared"))


def case_file(name):
    """The model of that name, with or without `.smg`: a bundled one, or else one of the tests'."""
    file = name.removesuffix(".smg") + ".smg"
    bundled = PROJECT / "models" / file
    return bundled if bundled.exists() else CASES / file


def shared(relative):
    """A file of other people's that the project may not hold; skips the test where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"third-party data is absent: {relative}")
    return path
