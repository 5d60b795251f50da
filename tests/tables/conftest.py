import pytest

from tests.tables.reading import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
