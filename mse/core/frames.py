"""Small operations on tables."""

import pandas as pd


def with_names(table: pd.DataFrame, **names: str) -> pd.DataFrame:
    """The table, led by a column for each name."""
    return table.assign(**names)[[*names, *table.columns]]
