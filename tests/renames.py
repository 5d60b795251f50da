"""Makes renames fail as they do on Windows while a file is open."""

import errno
import itertools
import math
import os
from pathlib import Path

from smagic import drafts


def refuse(monkeypatch, held=lambda path: True, times=math.inf):
    """Refuse the first `times` renames from or to a path that is `held`."""
    real, calls = os.replace, itertools.count()

    def replace(source, target):
        if (held(Path(source)) or held(Path(target))) and next(calls) < times:
            raise PermissionError(errno.EACCES, "Access is denied")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(os, "rename", replace)
    monkeypatch.setattr(drafts, "RETRIES", (0,) * len(drafts.RETRIES))
