"""Read lifetimes from CSV, TSV, pasted lists, xlsx and standard input. See docs/files.md."""

from gejax.reading.errors import ReadError
from gejax.reading.table import Table, read_table

__all__ = ["ReadError", "Table", "read_table"]
