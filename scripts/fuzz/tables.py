"""The fuzzer's targets for data files: delimited text, plain files and workbooks.

Each input is read as a set and as several arrays. A workbook's input is the XML of its parts, which
is zipped here, since a mutated archive would only ever fail its checksum.
"""

import zipfile
from functools import partial

from scripts.fuzz import LIMITS, Target
from smagic.errors import InputError
from smagic.tables import Conventions, DataFiles, Selection
from tests.paths import PROJECT
from tests.tables.reading import domain

_PLANTS = ["coal", "gas", "oil"]
_STATED = Conventions(",", "dmy", "clause", (2, 9), keep_all=True)
_ARRAYS = [
    (domain(_PLANTS), Selection()),
    (domain(_PLANTS), Selection(default=0.0, conventions=_STATED)),
    (domain(["N", "S"], 2), Selection(default=0.0)),
    (domain(3, ["night", "day"]), Selection(default="s")),
    (domain(["2024-01-31", "06:30"]), Selection(column="capacity")),
    (domain(4), Selection()),
    ([], Selection()),
]
_DELIMITED = [
    "#made up\nplant,capacity (MW),cost\n,MW,$/MWh\ncoal,400,30\ngas,60,55\noil,25,90\n"
    "Total,485,175\nMin,25,30\n\nSource: none\n\nline,2020,2021\nl,1,2\n",
    'sep=;\nTitle\n\n;1;2;all\n"N";1,5;2.000,5;2002\nS;3 %;NA;0,03\n',
    "day\tcapacity\n10d\t5n\n31/01/2024\tEUR 1\n06:30\t(2.50) EUR\n",
    '"k","m","capacity"\n"1","N",1,$ -\n"2","S",2,TRUE\n',
    ",k,x\n0,01,1\n1,12E3,5\n2,A,6\n3,b,2\n4,c,7\n5,B,9\n6,all,15\n",
    "month,Load,\n,night,day\n1,35,80\n2,30,72\n3,28,70\n",
    "1,2\n3,4\n",
]
_PLAIN = ["! c\n1, 'a b'\n3.5D1 4\n", "# c\n1 .. 3 7..9", "1,5;2,5\n$3;NA", "01 12E3 1.1 1.10"]
_SHEET = "xl/worksheets/sheet1.xml"
_MUTATED = (_SHEET, "xl/sharedStrings.xml", "xl/workbook.xml", "xl/styles.xml")
_BOOKS = PROJECT / "tests" / "faults" / "tables"


def _read(path):
    """Return what the file gives as a set and as arrays, or None if it gives nothing."""
    files = DataFiles(LIMITS)
    reads = [partial(files.read_set, path, Selection())]
    reads += [partial(files.read_array, path, "capacity", *request) for request in _ARRAYS]
    found = []
    for read in reads:
        try:
            found.append(read())
        except InputError as error:
            assert path.name in str(error)
            if "damaged" in str(error):
                break
    assert all(path.name in str(note) for note in files.notes)
    return found or None


def _text(name, data, folder):
    (folder / name).write_bytes(data)
    return _read(folder / name)


def _parts(name):
    with zipfile.ZipFile(_BOOKS / name / "d.xlsx") as archive:
        return {part: archive.read(part) for part in archive.namelist()}


def _workbook_seeds():
    """Return a sheet, its strings, the workbook's settings and its styles, parted by zero bytes."""
    sheet = (
        '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
        '<row r="1"><c t="s"><v>0</v></c><c t="s"><v>1</v></c><c t="s"><v>2</v></c></row>'
        '<row r="2"><c t="s"><v>3</v></c><c s="1"><v>1.5</v></c><c><v>2</v></c></row>'
        '<row r="3"><c t="s"><v>4</v></c><c s="2"><v>1</v></c><c t="b"><v>1</v></c></row>'
        '<row r="4"><c r="B4" s="3"><v>7</v></c><c><f>SUM(C2:C3)</f><v>0</v></c></row>'
        '</sheetData><mergeCells><mergeCell ref="A3:A4"/></mergeCells></worksheet>'
    )
    styles = (
        '<styleSheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
        '<numFmts><numFmt numFmtId="164" formatCode="000"/></numFmts><cellXfs><xf/>'
        '<xf numFmtId="46"/><xf numFmtId="20"/><xf numFmtId="164"/></cellXfs></styleSheet>'
    )
    parts = _parts("uncomputed")
    made = parts | {_SHEET: sheet.encode(), "xl/styles.xml": styles.encode()}
    sheets = [_parts(name)[_SHEET] for name in ("x_second", "x_mergedkeys", "x_unitrow")]
    return [
        b"\0".join(made[part] for part in _MUTATED),
        sheet.encode().replace(b" s=", b" x="),
        *sheets,
    ]


def _workbook(data, folder):
    parts = _parts("uncomputed") | dict(zip(_MUTATED, data.split(b"\0"), strict=False))
    with zipfile.ZipFile(folder / "t.xlsx", "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return _read(folder / "t.xlsx")


TARGETS = {
    "delimited": Target(lambda: [text.encode() for text in _DELIMITED], partial(_text, "t.csv")),
    "plain": Target(lambda: [text.encode() for text in _PLAIN], partial(_text, "t.dat")),
    "workbook": Target(_workbook_seeds, _workbook),
}
