"""From a user's tables and settings to an assessment."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mse.assessment.models import checked, make_model
from mse.assessment.result import Assessment
from mse.assessment.status import timing_note
from mse.tables.limits import check_fit_size
from mse.tables.stock_series import read_stock_series
from procedures.errors import InputError
from procedures.production.assessment import Inference


def fit(
    catch: str | os.PathLike[str],
    indices: str | os.PathLike[str] | None = None,
    *,
    index: str | Sequence[str] = (),
    catch_column: str | None = None,
    years: tuple[int, int] | None = None,
    annual: bool = False,
    use_errors: bool = False,
    se_table: str | os.PathLike[str] | None = None,
    engine: str = "importance",
    draws: int = 4000,
    seed: int = 1,
    **settings: Any,
) -> Assessment:
    """Fit a biomass dynamic model to one table, or to a catch table and an index table.

    The arguments match the flags of `mse fit`, and `settings` are those of the model, such as
    `shape=0.4, r_median=0.4, r_sd=0.4`; see docs/fit.md. Nothing is written until `save`.
    """
    model = make_model(settings)
    inference = checked(Inference, {"engine": engine, "draws": draws})
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"seed: is {seed!r}, but must be a whole number, 0 or more.")
    data = read_stock_series(
        Path(catch),
        None if indices is None else Path(indices),
        [index] if isinstance(index, str) else index,
        catch_column=catch_column,
        years=years,
        annual=annual,
        use_errors=use_errors,
        errors=None if se_table is None else Path(se_table),
    )
    check_fit_size(inference.draws, data)
    table_notes = data.attrs.pop("table_notes")
    model.check(data)
    tree = model.fit(data, inference, seed)
    notes = [*table_notes, _model_note(model.model_dump()), timing_note(tree.to_dataset())]
    tree.attrs.update(
        data.attrs,
        settings=model.model_dump_json(),
        inference=inference.model_dump_json(),
        seed=seed,
        notes=[*notes, *tree.attrs["notes"]],
    )
    return Assessment(tree)


def _model_note(settings: dict[str, Any]) -> str:
    model = f"The model is {settings['kind']}, with the {settings['curve']} curve."
    median, sd = settings["r_median"], settings["r_sd"]
    if median is None:
        return "{} The prior on r is uniform from {:g} to {:g}.".format(
            model, *settings["r_bounds"]
        )
    lower, upper = (median * math.exp(score * sd) for score in (-1.96, 1.96))
    return (
        f"{model} The prior on r has median {median:.3g} and log SD {sd:.3g}, "
        f"so a 95% interval of {lower:.3g} to {upper:.3g}."
    )
