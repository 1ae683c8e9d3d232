"""Reading and writing users' tables."""

from bayestree.tables._names import match_columns
from bayestree.tables._read import read_table
from bayestree.tables._write import write_csv

__all__ = ["match_columns", "read_table", "write_csv"]
