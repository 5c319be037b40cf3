"""A conditioned model against the assessment that it came from."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from scipy.special import ndtri

from mse.views.figures import marks, style
from mse.views.figures.layout import Grid, sheet
from operating_models.annual_indices import geometric_mean
from operating_models.grid.checks import CHECKS, GATE, LARGE_DIFFERENCE
from operating_models.reference_points import OWNERS
from operating_models.summaries import weighted_quantiles

_LABELS = {"ssb": "SSB (t)", **marks.STATUS_LABELS, "f_fmsy": "F/Fmsy"}
_SMALLEST, _LARGEST = 1e-7, 1.0


def plot_against_assessment(tree: xr.DataTree) -> Figure:
    """An ABC model's SSB and status, with those of the run that gave its data."""
    fits, run = tree.children["conditioning"].dataset, tree.children["assessment"].dataset
    years = fits["fitted_year"].values
    run = run.sel(assessed_year=years)
    ours = {name: fits[name] for name in marks.STATUS_LABELS} | {
        "ssb": fits["ssb_ssbmsy"] * fits["ssb_msy"]
    }
    note = (
        "Each is judged by its own reference points; the model's are its conditioning's. Its F is "
        "a sum of harvest rates, and the assessment's is as that defines it."
    )
    figure, panels = sheet(tree, "Against the assessment", list(_LABELS.values()), note, columns=2)
    for axes, name in zip(panels, _LABELS, strict=True):
        draws = ours[name].transpose("draw", ...).values
        marks.draw_band(axes, years, np.quantile(draws, marks.QUANTILES, axis=0))
        values, colour = run[name].values, marks.GIVEN_COLOUR
        axes.plot(years, values, color=colour, linewidth=1.5, label="assessment")
        if np.isfinite(errors := run.get(f"{name}_se", run[name] * np.nan).values).any():
            ends = values[:, None] + errors[:, None] * ndtri(marks.QUANTILES[::2])
            axes.plot(years, ends, ":", color=colour, linewidth=0.9, label="its 95% interval")
        _finish(axes, name, years)
    return marks.add_legend(figure)


def _finish(axes: Axes, name: str, years: np.ndarray) -> None:
    if name.endswith("msy"):
        marks.draw_msy_level(axes)
    marks.label_years(axes, years)
    marks.scale(axes.yaxis, 0, axes.get_ylim()[1])


def plot_grid_status(tree: xr.DataTree) -> Figure:
    """The runs' history by the model's reference points, and its median by the others."""
    root = tree.to_dataset().load()
    years, weights = root["year"].values, root["weight"].values

    def quantiles(name: str, prefix: str = "") -> np.ndarray:
        series = {
            "ssb": root["ssb"],
            "depletion": root["ssb"] / root[f"{prefix}ssb0"],
            "ssb_ssbmsy": root["ssb"] / root[f"{prefix}ssb_msy"],
            "f_fmsy": root["f_fmsy"] * root["f_msy"] / root[f"{prefix}f_msy"],
        }
        values = series[name].transpose("year", "draw").values
        return weighted_quantiles(values, weights, list(marks.QUANTILES))

    owner = OWNERS[root.attrs.get("reference_points", "projection")]
    note = f"The runs, with their weights, by {owner} reference points, which performance uses."
    labels = _LABELS | {"ssb": f"SSB ({root['ssb'].attrs['units']})"}
    figure, panels = sheet(tree, "Stock status", list(labels.values()), note, columns=2)
    for axes, name in zip(panels, _LABELS, strict=True):
        marks.draw_band(axes, years, quantiles(name))
        if name != "ssb" and "other_f_msy" in root:
            label = f"median by {OWNERS[root.attrs['other_reference_points']]}"
            other = quantiles(name, "other_")[1]
            axes.plot(years, other, color=marks.GIVEN_COLOUR, linewidth=1.1, label=label)
        _finish(axes, name, years)
    return marks.add_legend(figure)


def plot_grid_indices(tree: xr.DataTree) -> Figure:
    """Each annual index against what it follows in the rebuilt runs, scaled to its mean."""
    root = tree.to_dataset()[["observed_index", "season_effect", "weight"]].load()
    weights = np.bincount(
        tree.children["dynamics"].dataset["position"].values, root["weight"].values
    )
    seasonal = (
        tree.children["checks"].dataset["abundance"].load().where(root["season_effect"].notnull())
    )
    followed = geometric_mean(seasonal)
    fits = followed * xr.ufuncs.exp(xr.ufuncs.log(root["observed_index"] / followed).mean("year"))
    names, levels = root["index"].values.tolist(), list(marks.QUANTILES)
    note = "The interval is that among the runs, without the index's own error."
    figure, panels = sheet(tree, "Index fits", names, note, 2 if len(names) <= 4 else 4)
    for axes, name in zip(panels, names, strict=True):
        observed = root["observed_index"].sel(index=name).dropna("year")
        fitted = fits.sel(index=name, year=slice(observed["year"].values[0], None))
        years, values = fitted["year"].values, fitted.transpose("year", "member").values
        marks.draw_band(axes, years, weighted_quantiles(values, weights, levels))
        marks.draw_points(axes, observed["year"].values, observed.values)
        marks.label_years(axes, years, "Annual index")
    return marks.add_legend(figure)


def plot_grid_check(tree: xr.DataTree) -> Figure:
    """The largest relative difference of each rebuilt run from the run itself."""
    differences = tree.children["checks"].dataset["difference"].transpose("check", "member")
    names = [CHECKS[check] for check in differences["check"].values]
    note = f"A point for each run. Differences below {_percent(_SMALLEST)} are drawn there."
    grid = Grid([""], 1, row_names=names)
    figure, (axes,) = sheet(tree, "The rebuilt models against their runs", grid, note)
    axes.set_xscale("log")
    for row, values in enumerate(differences.values):
        made = np.clip(values[~np.isnan(values)], _SMALLEST, _LARGEST)
        marks.draw_points(axes, made, np.full(made.size, row), "run", marks.MODEL_COLOUR)
        if not made.size:
            axes.text(_SMALLEST, row, "could not be checked", va="center", size=style.FONT_SIZE)
    for level, dashes in ((LARGE_DIFFERENCE, ":"), (GATE, "--")):
        axes.axvline(level, color=style.INK, lw=0.9, ls=dashes, label=_percent(level))
    axes.set_xlim(_SMALLEST / 2, 2 * _LARGEST)
    axes.xaxis.set_major_locator(LogLocator(numticks=10))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _percent(value)))
    marks.label(axes, "Largest difference")
    return marks.add_legend(figure)


def _percent(fraction: float) -> str:
    return f"{np.format_float_positional(100 * fraction, 6, trim='-')}%"
