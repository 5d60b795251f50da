import pytest


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    """Each test works in an empty folder."""
    monkeypatch.chdir(tmp_path)
