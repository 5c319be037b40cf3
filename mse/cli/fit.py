"""`mse fit`."""

import sys
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mse
from mse.cli import options
from mse.cli.options import flag
from mse.core.errors import InputError

Pair = tuple[float, float] | None
InYear = tuple[int, float, float] | None


def fit(
    catch: Annotated[
        Path, Argument(metavar="CATCH", help="A table of catch, and perhaps of indices.")
    ],
    indices: Annotated[Path | None, Argument(metavar="[INDEX]", help="A table of indices.")] = None,
    index: Annotated[
        list[str] | None, flag("--index", "NAME", "Fits only this index. Repeatable.")
    ] = None,
    catch_column: options.CatchColumn = None,
    years: Annotated[
        tuple[int, int] | None, flag("--years", "FIRST LAST", "Fits only these years.")
    ] = None,
    annual: Annotated[bool, Option("--annual", help="Fits seasonal tables by year.")] = False,
    use_errors: Annotated[
        bool, Option("--use-errors", help="Takes each point's SD from its CV or log SE.")
    ] = False,
    se_table: Annotated[
        Path | None, flag("--se-table", "FILE", "Takes it from a table of log SEs, as JABBA has.")
    ] = None,
    kind: Annotated[
        str | None, flag("--kind", "NAME", "The model: state-space (the default) or continuous.")
    ] = None,
    curve: Annotated[str | None, flag("--curve", "NAME", "The production function.")] = None,
    shape: Annotated[
        float | None, flag("--shape", "X", "The ratio Bmsy/K, by default 0.4.")
    ] = None,
    r_median: Annotated[
        float | None, flag("--r-median", "X", "The prior median of r, per year.")
    ] = None,
    r_sd: Annotated[float | None, flag("--r-sd", "X", "The prior SD of ln r.")] = None,
    r_mean: Annotated[
        float | None, flag("--r-mean", "X", "The prior mean of r, instead of its median.")
    ] = None,
    r_interval: Annotated[
        Pair, flag("--r-interval", "LOW HIGH", "A 95% interval to go with --r-mean.")
    ] = None,
    initial_depletion: Annotated[
        Pair, flag("--initial-depletion", "MEDIAN SD", "A lognormal prior on the first B/K.")
    ] = None,
    k_bounds: Annotated[Pair, flag("--k-bounds", "LOW HIGH", "Bounds K, in tonnes.")] = None,
    k_prior: Annotated[
        Pair, flag("--k-prior", "MEDIAN SD", "A lognormal prior on K, in tonnes.")
    ] = None,
    msy_prior: Annotated[
        Pair, flag("--msy-prior", "MEDIAN SD", "A lognormal prior on MSY, in tonnes a year.")
    ] = None,
    depletion_prior: Annotated[
        InYear, flag("--depletion-prior", "YEAR MEDIAN SD", "A lognormal prior on a year's B/K.")
    ] = None,
    b_bmsy_prior: Annotated[
        InYear, flag("--b-bmsy-prior", "YEAR MEDIAN SD", "The same on B/Bmsy, instead.")
    ] = None,
    index_timing: Annotated[
        float | None, flag("--index-timing", "X", "When indices are taken: 0.5 is mid-year.")
    ] = None,
    extra_sd: Annotated[
        str | None, flag("--extra-sd", "X", "An SD added to the indices' errors, or `estimate`.")
    ] = None,
    observation_sd: Annotated[
        float | None, flag("--observation-sd", "X", "The SD of a log index, by default 0.2.")
    ] = None,
    process_sd: Annotated[
        float | None, flag("--process-sd", "X", "Fixes the process SD, otherwise estimated.")
    ] = None,
    process_variance_prior: Annotated[
        Pair,
        flag("--process-variance-prior", "SHAPE SCALE", "An inverse-gamma prior on its square."),
    ] = None,
    changes: Annotated[
        list[str] | None, flag("--set", "KEY=VALUE", "Sets any key of the model. Repeatable.")
    ] = None,
    engine: Annotated[
        str, flag("--engine", "NAME", "The sampler: importance, or nuts as a slower check.")
    ] = "importance",
    draws: Annotated[int, flag("--draws", "N", "The number of posterior draws.")] = 4000,
    seed: Annotated[int, flag("--seed", "N", "The seed of every random number.")] = 1,
    vary: Annotated[
        list[str] | None,
        flag("--sensitivity", "KEY=A,B", "Refits with each value of a setting. Repeatable."),
    ] = None,
    risk: Annotated[
        int | None, flag("--risk", "YEARS", "Projects constant catches this far.", min=1)
    ] = None,
    risk_catches: Annotated[
        list[float] | None,
        flag(
            "--risk-catch",
            "TONNES",
            "A catch to project, by default 60-140% of the last. Repeatable.",
        ),
    ] = None,
    retrospective: Annotated[
        int | None, flag("--retrospective", "PEELS", "Refits without the last years.", min=1)
    ] = None,
    hindcast: Annotated[
        int | None, flag("--hindcast", "PEELS", "Predicts the last years' indices.", min=1)
    ] = None,
    runs_test: Annotated[
        bool, Option("--runs-test", help="Tests each index's residuals for runs.")
    ] = False,
    out: options.Out = Path("out"),
    as_json: options.AsJson = False,
) -> None:
    """Assess a stock with a biomass dynamic model."""
    from mse.advice.fit.models import make_model
    from mse.advice.fit.refits import variants
    from mse.advice.fit.risk import check_risk
    from mse.cli import display, fit_display
    from mse.views.fit_files import check_destination

    flags = {"kind": kind, "curve": curve, "shape": shape, "k_bounds": k_bounds}
    flags |= {"r_median": r_median, "r_sd": r_sd, "r_mean": r_mean, "r_interval": r_interval}
    flags |= {"index_timing": index_timing, "extra_sd": extra_sd and _value(extra_sd)}
    flags |= {"process_variance_prior": process_variance_prior}
    flags |= {"observation_sd": observation_sd, "process_sd": process_sd}
    given = [(key, value) for key, value in flags.items() if value is not None]
    for keys, values in (
        (("initial_depletion_median", "initial_depletion_sd"), initial_depletion),
        (("k_median", "k_sd"), k_prior),
        (("msy_median", "msy_sd"), msy_prior),
        (("status_year", "status_depletion_median", "status_sd"), depletion_prior),
        (("status_year", "status_b_bmsy_median", "status_sd"), b_bmsy_prior),
    ):
        given += zip(keys, values or (), strict=False)
    settings = _once([*given, *((key, _value(text)) for key, text in _pairs("--set", changes))])
    varied = _once((key, _values(text)) for key, text in _pairs("--sensitivity", vary))
    model = make_model(settings)
    if varied:
        variants(model, varied)
    check_risk(risk_catches or (), risk or 10)
    check_destination(out)

    result = mse.fit(
        catch,
        indices,
        index=index or (),
        catch_column=catch_column,
        years=years,
        annual=annual,
        use_errors=use_errors,
        se_table=se_table,
        engine=engine,
        draws=draws,
        seed=seed,
        **settings,
    )
    analyses = {
        "retrospective": (retrospective, lambda: result.retrospective(retrospective or 0)),
        "hindcast": (hindcast, lambda: result.hindcast(hindcast or 0)),
        "runs_test": (runs_test, result.runs_test),
        "sensitivity": (varied, lambda: result.sensitivity(**varied)),
        "risk": (risk or risk_catches, lambda: result.risk(risk_catches or (), risk or 10)),
    }
    tables = {name: make() for name, (wanted, make) in analyses.items() if wanted}
    result.save(out, tables)
    if as_json:
        display.print_json(result.summary)
    else:
        fit_display.print_fit(result, tables)
    more = [text for table in tables.values() for text in table.attrs.get("warnings", ())]
    display.print_remarks(result.notes, list(dict.fromkeys(more + result.warnings)), as_json)
    print(f"Wrote fit.zarr, fit.csv, other tables, figures and a report in {out}", file=sys.stderr)


def _pairs(option: str, texts: list[str] | None) -> list[tuple[str, str]]:
    pairs = []
    for text in texts or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not (key and value):
            raise InputError(f"{option} {text}: write the setting and its value as KEY=VALUE.")
        pairs.append((key.replace("-", "_"), value))
    return pairs


def _once(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"{key} is given twice. Give it once.")
        found[key] = value
    return found


def _value(text: str) -> Any:
    """A value as TOML writes it, though a word needs no quotes and .5 no leading zero."""
    for read in (float, lambda text: tomllib.loads(f"value = {text}")["value"]):
        try:
            return read(text)
        except ValueError:
            continue
    return text


def _values(text: str) -> list[Any]:
    listed = _value(f"[{text}]")
    return (
        listed if isinstance(listed, list) else [_value(part.strip()) for part in text.split(",")]
    )
