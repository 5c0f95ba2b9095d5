"""Reads tables and text as people save them, and writes CSV that is safe to open in a spreadsheet."""

from workbench.tables.reader import read_table
from workbench.tables.table import Frame, Table, open_table
from workbench.tables.text import read_text
from workbench.tables.writer import write_csv

__all__ = ["Frame", "Table", "open_table", "read_table", "read_text", "write_csv"]
