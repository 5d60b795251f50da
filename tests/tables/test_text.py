import os
import unicodedata

import pytest

from smagic.errors import InputError
from smagic.limits import Limits
from smagic.tables import read_text

TEXT = "usina,preço\nSão Simão,1\n"


def decode(tmp_path, data):
    (tmp_path / "f").write_bytes(data)
    return read_text(tmp_path / "f", Limits())


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        TEXT.encode("utf-32"),
        ("\ufeff" + TEXT).encode("utf-16-be"),
        unicodedata.normalize("NFD", TEXT).encode(),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")),
        TEXT.encode() + b"\x1a",
    ],
)
def test_what_the_file_shows_needs_no_note(tmp_path, data):
    assert decode(tmp_path, data) == (TEXT, [])


@pytest.mark.parametrize(
    ("text", "page"),
    [
        (TEXT, "cp1252"),
        ("! “Größe” in m³, 5 €, à l\u2019été\n", "cp1252"),
        ("elektrownia\nWłocławek\nŻarnowiec\n", "cp1250"),
        ("name\nВолжская\nБратская\n", "cp1251"),  # noqa: RUF001
        ("Werk\nMünchen\nKöln\n", "cp850"),
        ("usine\nGénissiat\nSerre-Ponçon\n", "mac_roman"),
        ("発電所,出力\n黒部川,335\n", "cp932"),
        ("电站,容量\n三峡,22500\n", "gbk"),
    ],
)
def test_a_code_page_is_guessed_aloud(tmp_path, text, page):
    found, (note,) = decode(tmp_path, text.encode(page))
    assert found == text
    assert "is not UTF-8" in note.message


def test_a_stray_byte_does_not_spoil_the_rest(tmp_path):
    found, (note,) = decode(tmp_path, TEXT.encode() + "Três,2\n".encode("cp1252"))
    assert found == TEXT + "Três,2\n"
    assert note.location.line == 3


def test_what_is_not_a_file_is_refused(tmp_path):
    (tmp_path / "plants.csv").write_text("12345")
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    os.mkfifo(tmp_path / "pipe")
    for name, expected in {
        "plant.csv": 'does not exist(.|\n)*did you mean "plants.csv"',
        "no/plants.csv": "there is no folder",
        "": "a folder",
        "pipe": "a device or a pipe",
        "loop": "cannot read the file",
        "a\0b": "not a possible file name",
        "plants.csv": "has 5 bytes, and the limit is 4(.|\n)*--max-file-size",
    }.items():
        with pytest.raises(InputError, match=expected):
            read_text(tmp_path / name, Limits(file_size=4))
