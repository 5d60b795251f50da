"""The cache never gives code that is out of date."""

import importlib

from smagic.lp.kernel import bunching
from smagic.lp.kernel.jit.library import Library

SOURCES = {
    "toy_entry": "from toy_helper import helper\nfrom toy_outer import Outer\n"
    "def entry(outer: Outer) -> int:\n    return helper(outer.inner[0].n)\n",
    "toy_helper": "def helper(n: int) -> int:\n    return n\n",
    "toy_outer": "from toy_inner import Inner, Struct\n"
    "class Outer(Struct):\n    inner: list[Inner]\n",
    "toy_inner": "from smagic.lp.struct import Struct\nclass Inner(Struct):\n    n: int\n",
}


def test_the_digest_covers_every_source(tmp_path, monkeypatch):
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    entry = importlib.import_module("toy_entry").entry
    for name, source in SOURCES.items():
        before = Library(entry)._digest
        assert Library(entry)._digest == before
        (tmp_path / f"{name}.py").write_text(source + "# edited\n")
        assert Library(entry)._digest != before, name


def test_the_digest_covers_imported_constants(monkeypatch):
    before = Library(bunching.solve_bunch)._digest
    monkeypatch.setattr(bunching, "COST", 7)
    assert Library(bunching.solve_bunch)._digest != before
