"""The part of a run's report that shows how each operating model fits the past."""

import io
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mse.core.sampling.convergence import LEAST_ESS, MOST_RHAT
from mse.results.reference_points import owner_of
from mse.results.summaries import Summaries
from mse.store.layout import safe_name
from mse.views.figures.conditioning import model_figures
from mse.views.report.page import Picture, picture
from mse.views.report.tables import plain_table
from mse.views.report.words import named_status

_FITS = {
    "assessment": "The model against the assessment that it came from",
    "check": "How closely the rebuilt models follow the assessment's runs",
    "indices": "How well the model follows the indices of abundance",
    "lengths": "How well it follows the lengths of the fish caught",
}
_HEADINGS = {
    "quantity": "Quantity",
    "year": "Year",
    "median": "Median",
    "lower": "Lower 95%",
    "upper": "Upper 95%",
    "ess": "ESS",
    "rhat": "R-hat",
}
_DETAILS = ("deviation", "selectivity_parameter", "acceptance", "percent_difference")


def conditioning_sections(summaries: Summaries) -> list[dict[str, Any]]:
    """One for each conditioning; variants share their base's. Only the first shows lengths."""
    table, sections = summaries.results.conditioning, []
    trees = summaries.results.tree.children["operating_models"].children
    for model in dict.fromkeys(summaries.bases.values()):
        rows = table[table["operating_model"] == model]
        last = rows["year"] == rows.groupby("quantity")["year"].transform("max")
        rows = rows[last.fillna(True) & ~rows["quantity"].str.startswith(_DETAILS)]
        used = owner_of(summaries, model)
        makers = model_figures(trees[safe_name(model)])
        stems = (
            list(_FITS)
            if model == summaries.models[0]
            else [stem for stem in _FITS if stem != "lengths"]
        )
        sections.append(
            {
                "checks": _checks(rows),
                "table": plain_table(
                    model, named_status(rows, used).dropna(axis=1, how="all"), _HEADINGS
                ),
                "pictures": [
                    _drawn(makers[stem](), _FITS[stem]) for stem in stems if stem in makers
                ],
            }
        )
    return sections


def _checks(rows: pd.DataFrame) -> str:
    """What this model's sampler was held to."""
    if "ess" not in rows or rows["ess"].isna().all():
        return ""
    if rows["rhat"].isna().all():
        return (
            "The draws were made by importance sampling. A warning is given if the effective "
            "sample size (ESS) falls short of the number of draws asked for."
        )
    if "drift" in rows and rows["drift"].notna().any():
        return (
            "Each draw ends a short chain of its own, so no limit is put on R-hat or the effective "
            "sample size (ESS). A warning is given if those chains still drift, or remember their "
            "start."
        )
    return (
        f"A warning is given unless R-hat is at most {MOST_RHAT} and the effective sample size "
        f"(ESS) at least {LEAST_ESS}."
    )


def _drawn(figure: Figure, caption: str) -> Picture:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=120, pil_kwargs={"compress_level": 0})
    return picture(png, caption)
