"""What tuning yields."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from procedures.procedure import Procedure

_COLUMNS = {
    "tuning": (
        *("procedure", "parameter", "value", "target", "achieved", "se", "validated"),
        *("validated_se", "lower", "upper", "statistic", "first_year", "last_year", "projections"),
        *("worst_of", "constraint"),
    ),
    "tuning_curves": ("procedure", "parameter", "value", "statistic", "achieved", "se"),
    "sweeps": ("procedure", "point", "quantity", "value", "se", "feasible", "on_front", "best"),
}


@dataclass
class Tuned:
    """The procedures that are ready to project, and how they were arrived at."""

    procedures: dict[str, Procedure] = field(default_factory=dict)
    rows: dict[str, list[dict[str, Any]]] = field(default_factory=lambda: {k: [] for k in _COLUMNS})
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    """One for each procedure that had to be left out."""

    def tables(self) -> dict[str, pd.DataFrame]:
        filled = {name: rows for name, rows in self.rows.items() if rows}
        return {k: pd.DataFrame(rows, columns=list(_COLUMNS[k])) for k, rows in filled.items()}


def empty_table(name: str) -> pd.DataFrame:
    return pd.DataFrame(columns=list(_COLUMNS[name]))
