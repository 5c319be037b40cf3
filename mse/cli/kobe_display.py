"""The tables of `mse kobe`, for people."""

import pandas as pd

from mse.advice.kobe.estimates import RATIOS
from mse.advice.kobe.matrix import RISKS, level_name
from mse.api.kobe import KobeAdvice
from mse.cli.display import print_table, print_wide
from mse.core.rounding import percent, rounded
from mse.simulation.statistics.quadrants import QUADRANTS

_MOST_MODELS = 30


def print_advice(advice: KobeAdvice) -> None:
    """Status in its year, then any Kobe II matrix."""
    status, models = advice.status, advice.models["model"]
    now = status[status["year"] == advice.year]
    title = f"Status: SSB in {advice.year}, F in {now['f_year'].iloc[0]}"
    if len(models) > _MOST_MODELS and not now["model"].isin(models).all():
        now = now[~now["model"].isin(models)]
        title += f" (each of the {len(models)} models is in kobe.csv)"
    rows = [
        [row["model"], *(rounded(row[r]) for r in RATIOS), *(percent(row[q]) for q in QUADRANTS)]
        for row in now.to_dict("records")
    ]
    print_table(title, ["model", *RATIOS, *QUADRANTS], rows)
    if (matrix := advice.matrix) is not None:
        _print_matrix(matrix[matrix["method"] != "point-shares"])


def _print_matrix(matrix: pd.DataFrame) -> None:
    shown = RISKS if matrix["green"].notna().any() else {name: name for name in RATIOS}
    levels = matrix["catch_level"].map(level_name)
    for column, title in shown.items():
        texts = matrix[column].map(percent if column in RISKS else rounded)
        cells = pd.DataFrame({"level": levels, "year": matrix["year"], "text": texts})
        wide = cells.pivot(index="level", columns="year", values="text").loc[levels.unique()]
        print_wide(f"Kobe II: {title}", "catch", wide.rename(columns=str).fillna("-"))
