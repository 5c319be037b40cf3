"""The tables of `mse fit`, for people."""

import json
from collections.abc import Mapping

import pandas as pd

from mse.api.fit import Assessment
from mse.cli.display import print_table, print_wide
from mse.core.rounding import fixed, rounded

_INTERVAL = ["median", "lower", "upper"]
_COMPARED = ["biomass", "depletion", "ssb_ssbmsy", "f_fmsy", "msy"]
_RISKS = {
    "p_below_bmsy": "P(B < Bmsy) at the end of each year",
    "p_above_fmsy": "P(F > Fmsy) during each year",
    "p_shortfall": "P(the stock cannot yield the catch) in each year",
}


def print_fit(result: Assessment, tables: Mapping[str, pd.DataFrame]) -> None:
    """Status in the last year of catch, reference points, Kobe probabilities, then `tables`."""
    if read := json.loads(result.tree.attrs.get("series_read", "[]")):
        print_table("What was read", list(read[0]), [list(row.values()) for row in read])
    summary, kobe = result.summary, result.kobe.set_index("year").iloc[-1]
    year = int(str(kobe.name))
    status = summary[(summary["year"] >= year).fillna(False)]
    rows = [
        [row["quantity"], str(row["year"]), _instant(row["quantity"]), *_interval(row)]
        for row in status.to_dict("records")
    ]
    title = "Status, with 95% intervals; biomass in tonnes"
    print_table(title, ["quantity", "year", "when", *_INTERVAL], rows)
    timeless = summary[summary["year"].isna()].to_dict("records")
    title = f"Reference points and parameters ({_sampling(result.tree.attrs)})"
    print_table(title, ["quantity", *_INTERVAL], [[r["quantity"], *_interval(r)] for r in timeless])
    title = f"Kobe probabilities: B at the start of {year}, F during {year}"
    print_table(title, ["year", *kobe.index], [[str(year), *map(_probability, kobe)]])
    for name, table in tables.items():
        _PRINTERS[name](table)


def _sampling(attributes: Mapping) -> str:
    forms = {"ess": "ESS {:,.0f}", "pareto_k": "Pareto k {:.2f}", "rhat": "R-hat {:.3f}"}
    forms["divergences"] = "{} divergences"
    figures = [form.format(attributes[key]) for key, form in forms.items() if key in attributes]
    return f"{attributes['engine']}: {', '.join(figures)}"


def _instant(quantity: str) -> str:
    period = "last season" if quantity.startswith("last_season") else "year"
    return f"during {period}" if quantity.endswith("f_fmsy") else f"start of {period}"


def _interval(row: Mapping) -> list[str]:
    return [rounded(row[column]) for column in _INTERVAL]


def _probability(value: float) -> str:
    if 0 < value < 0.0005 or 0.9995 <= value < 1:
        return "<0.001" if value < 0.5 else ">0.999"
    return fixed(value, ".3f") or "-"


def _print_sensitivity(table: pd.DataFrame) -> None:
    varied = list(table.columns[: list(table.columns).index("quantity")])
    rows = [
        [name, *(str(row[key]) for key in varied), *_interval(row)]
        for name in _COMPARED
        for row in table[table["quantity"] == name].to_dict("records")
    ]
    title = f"Sensitivity: biomass at the start of {table['year'].min()}, and F during it"
    print_table(title, ["quantity", *varied, *_INTERVAL], rows)


def _print_risk(table: pd.DataFrame) -> None:
    labels = [
        rounded(catch) + ("" if pd.isna(percent) else f" ({percent:.0f}%)")
        for catch, percent in table.drop_duplicates("catch")[["catch", "percent"]].to_numpy()
    ]
    years = [str(year) for year in table["year"].unique()]
    for column, title in _RISKS.items():
        if column == "p_shortfall" and not table[column].any():
            continue
        cells = table[column].map(_probability).to_numpy().reshape(len(labels), -1)
        print_wide(title, "catch (t)", pd.DataFrame(cells, labels, years))


def _print_retrospective(table: pd.DataFrame) -> None:
    rows = [
        [row["quantity"], fixed(row["mohn_rho"], "+.3f")]
        for row in table.drop_duplicates("quantity").to_dict("records")
    ]
    title = f"Retrospective bias, from fits that end in {table['year'].min()}-{table['year'].max()}"
    print_table(title, ["quantity", "Mohn's rho"], rows)


def _print_hindcast(table: pd.DataFrame) -> None:
    rows = [
        [str(name), str(len(points)), rounded(points["mase"].iloc[0])]
        for name, points in table.groupby("index")
    ]
    title = "Hindcast, one year ahead: a MASE below 1 beats the last value seen"
    print_table(title, ["index", "predictions", "MASE"], rows)


def _print_runs(table: pd.DataFrame) -> None:
    counts = ["points", "rmse", "runs", "expected_runs"]
    rows = [
        [row["index"], *(rounded(row[name]) for name in counts), _probability(row["p_value"])]
        for row in table.to_dict("records")
    ]
    title = "Runs test: a small p-value means that residuals stay on one side for too long"
    print_table(title, ["index", *counts, "p_value"], rows)


_PRINTERS = {
    "sensitivity": _print_sensitivity,
    "risk": _print_risk,
    "retrospective": _print_retrospective,
    "hindcast": _print_hindcast,
    "runs_test": _print_runs,
}
