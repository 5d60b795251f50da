"""Users' data files, as people and spreadsheets save them, read into sets and arrays."""

from smagic.tables.conventions import Conventions
from smagic.tables.files import DataFiles, KeptFiles, read_table
from smagic.tables.selection import Selection
from smagic.tables.table import Table
from smagic.tables.text import read_text

__all__ = ["Conventions", "DataFiles", "KeptFiles", "Selection", "Table", "read_table", "read_text"]
