"""Users' tables: one reader for every file, and the checks of what the files hold."""

from mse.tables.fishery import read_fishery
from mse.tables.table import Table, read_table

__all__ = ["Table", "read_fishery", "read_table"]
