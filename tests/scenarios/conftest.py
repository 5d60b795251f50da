import pytest

from smagic.limits import Limits
from smagic.scenarios import read_history


@pytest.fixture
def history(tmp_path):
    """Reads a history from text, or from a header and rows."""

    def read(header, rows=(), **options):
        path = tmp_path / "history.csv"
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), "utf-8")
        return read_history(path, Limits(), **options)

    return read
