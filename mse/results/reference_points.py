"""What a reader is told of the reference points that judged a stored run."""

import pandas as pd

from mse.results.summaries import Summaries
from mse.simulation.other_basis import HEADLINES, MATERIAL_GAP
from mse.simulation.statistics.standard import STATISTICS
from operating_models.reference_points import OWNERS


def owner_of(summaries: Summaries, model: str) -> str:
    """Whose reference points judged a model. Format 1 knew only the projection's."""
    return OWNERS[summaries.results.history(model).attrs.get("reference_points", "projection")]


def basis_sentence(summaries: Summaries) -> str:
    models: dict[str, list[str]] = {}
    for name in summaries.models:
        models.setdefault(owner_of(summaries, name), []).append(name)
    parts = [
        f"{owner} reference points" + f" in {', '.join(names)}" * (len(models) > 1)
        for owner, names in models.items()
    ]
    return f"SSBmsy, Fmsy and MSY in these tables and charts are {', and '.join(parts)}."


def headlines_by_both(summaries: Summaries) -> pd.DataFrame:
    """In the main period, a row for each basis, where they disagree; the pooled ones come first."""
    results, keys = summaries.results, ["operating_model", "procedure"]
    table = results.by_reference_points
    apart = table[(table["value"] - table["other_value"]).abs() >= MATERIAL_GAP]
    shown = [
        name
        for name in table["operating_model"].unique()
        if name in set(apart["operating_model"])
        or results.history(name).attrs["reference_points_differ"]
    ]
    if not shown:
        return pd.DataFrame()
    table = table[table["period"] == summaries.main_period]
    parts = [table[table["operating_model"].isin(shown)]]
    if summaries.pooled_name and set(shown) & set(summaries.reference_set):
        parts.insert(0, _pooled(table, summaries.pool().weights))
    rows = []
    for names, group in pd.concat(parts).groupby(keys, sort=False):
        values = group.set_index("statistic").loc[list(HEADLINES)]
        for prefix, use in (("", " (used)"), ("other_", "")):
            basis = values[f"{prefix}reference_points"].iloc[0] + use
            rows.append((*names, basis, *values[f"{prefix}value"]))
    labels = [STATISTICS[name].label for name in HEADLINES]
    return pd.DataFrame(rows, columns=["Operating model", "Procedure", "Reference points", *labels])


def _pooled(table: pd.DataFrame, weights: dict[str, float]) -> pd.DataFrame:
    """Empty unless all the models of the reference set have the same two bases."""
    table, values = table[table["operating_model"].isin(list(weights))], ["value", "other_value"]
    if table["operating_model"].nunique() < len(weights) or table["reference_points"].nunique() > 1:
        return table.iloc[:0]
    keys = ["procedure", "statistic", "reference_points", "other_reference_points"]
    weighted = table[values].mul(table["operating_model"].map(weights), axis=0)
    pooled = weighted.groupby([table[key] for key in keys], sort=False).sum().reset_index()
    return pooled.assign(operating_model="Reference set")
