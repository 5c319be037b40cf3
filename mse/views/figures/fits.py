"""An ABC model beside its data: indices, lengths, and the selectivity that they imply."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.special import expit, ndtr, ndtri

from mse.views.figures import marks, style
from mse.views.figures.layout import sheet
from mse.views.figures.posteriors import settings_of
from operating_models.abc.parameters import ParameterSpace

PREDICTIVE = "The interval holds both the uncertainty of the fit and the index's own error."
_HALVINGS = 16
_LENGTH_POINTS = 150


def plot_index_fits(tree: xr.DataTree) -> Figure:
    """Each index in each season that has values, with its 95% predictive interval."""
    fits, observed = (
        tree.children["conditioning"].dataset,
        tree.children["data"].dataset["observed"].load(),
    )
    predicted, years = fits["predicted_index"].load(), fits["fitted_year"].values
    titles, series = [], []
    for index in settings_of(tree).indices:
        sd = float(fits["index_sd"].sel(fitted_index=index.name))
        for season in observed["season"].values:
            values = observed.sel(data_index=index.name, season=season).values
            if np.isnan(values).all():
                continue
            draws = predicted.sel(fitted_index=index.name, season=season).transpose("draw", ...)
            series.append((values, predictive_quantiles(draws.values, sd)))
            when = f", season {season}" if observed.sizes["season"] > 1 else ""
            titles.append(f"{index.name}{when}{'' if index.weight else ' (not fitted)'}")
    columns = 2 if len(titles) <= 4 else 4
    figure, panels = sheet(tree, "Index fits", titles, PREDICTIVE, columns)
    for axes, (values, quantiles) in zip(panels, series, strict=True):
        marks.draw_band(axes, years, quantiles, "95% predictive interval")
        marks.draw_points(axes, years, values)
        marks.label_years(axes, years, "Index")
    return marks.add_legend(figure)


def predictive_quantiles(fits: np.ndarray, sd: float | np.ndarray) -> np.ndarray:
    """Quantiles of a fit(draw, year) times lognormal error: where mean Φ(ln(x/fit)/sd) = p."""
    logs, chances = np.log(fits), np.array(marks.QUANTILES)[:, None]
    own = logs[:, None] + sd * ndtri(chances)  # by (draw, quantile, year), as `sd` may be
    low, high = own.min(axis=0), own.max(axis=0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        short = ndtr((middle - logs[:, None]) / sd).mean(axis=0) < chances
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.exp((low + high) / 2)


def plot_length_fits(tree: xr.DataTree) -> Figure:
    """Each fleet's length composition, pooled over years and seasons."""
    fits = (
        tree.children["conditioning"]
        .to_dataset()[["predicted_lengths", "fleet_kl_divergence"]]
        .load()
    )
    fleets, lengths = fits["length_fleet"].values, fits["length"].values
    divergences = fits["fleet_kl_divergence"].median("draw").values
    titles = [f"{fleet} (KL {value:.2g})" for fleet, value in zip(fleets, divergences, strict=True)]
    note = "Pooled over years and seasons. KL is the median divergence of the fit from the data."
    figure, panels = sheet(tree, "Length fits", titles, note)
    for axes, fleet in zip(panels, fleets, strict=True):
        draws = fits["predicted_lengths"].sel(length_fleet=fleet).transpose("draw", ...).values
        observed = (
            tree.children["data"].dataset["length_composition"].sel(length_fleet=fleet).values
        )
        marks.draw_band(axes, lengths, np.quantile(draws, marks.QUANTILES, axis=0))
        marks.draw_points(axes, lengths, observed)
        marks.label(axes, "Length (cm)", "Proportion")
        axes.set_ylim(0, axes.get_ylim()[1])
    return marks.add_legend(figure)


def plot_selectivity(tree: xr.DataTree) -> Figure:
    """Each selectivity curve at length, with the fleets that share it."""
    data = tree.children["data"].to_dataset(inherit=False).rename(fitted_year="year")
    curves = ParameterSpace.of(settings_of(tree), data).curves
    parameters = tree.children["conditioning"].dataset["selectivity_parameter"].load()
    longest = float(data["length"].max())
    lengths = np.linspace(0, longest, _LENGTH_POINTS)
    titles = []
    for name in curves:
        fleets = tree.dataset["fleet"].values[data["selectivity_group"].values == name].tolist()
        titles.append(name if fleets == [name] else f"{name} (used by {', '.join(fleets)})")
    figure, panels = sheet(tree, "Selectivity at length", titles)
    for axes, (name, keys) in zip(panels, curves.items(), strict=True):
        values = [parameters.sel(curve_parameter=f"{name} {key}").values[:, None] for key in keys]
        draws = (_logistic if "midpoint" in keys else _double_normal)(lengths, *values)
        marks.draw_band(axes, lengths, np.quantile(draws, marks.QUANTILES, axis=0))
        marks.label(axes, "Length (cm)", "Selectivity")
        axes.set(xlim=(0, longest), ylim=(0, 1.03))
    return marks.add_legend(figure)


def _logistic(length: np.ndarray, midpoint: np.ndarray, width: np.ndarray) -> np.ndarray:
    return expit(np.log(19) * (length - midpoint) / width)


def _double_normal(
    length: np.ndarray, peak: np.ndarray, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    return np.exp2(-(((length - peak) / np.where(length < peak, left, right)) ** 2))


def plot_update(tree: xr.DataTree) -> Figure:
    """The annual indices of the fitted years, then the newer values against their predictions."""
    update = tree.children["update"].to_dataset().load()
    fitted, newer = (
        tree.children["conditioning"].dataset["fitted_year"].values,
        update["update_year"].values,
    )
    names = update["index"].values.tolist()
    note = f"Fitted through {fitted[-1]}, then carried through the newer catches."
    figure, panels = sheet(tree, "Newer index values", names, note, columns=2)
    for axes, name in zip(panels, names, strict=True):
        one = update.sel(index=name)
        past = tree.dataset["observed_index"].sel(index=name, year=fitted).values
        marks.draw_points(axes, fitted, past, "fitted years", style.HISTORY_COLOUR)
        # Bars, since a band over a single newer year would have no width.
        lower, median, upper = one["predicted_index"].quantile(marks.QUANTILES, "draw").values
        colour = marks.MODEL_COLOUR
        axes.plot(newer, median, "_", color=colour, markeredgewidth=1.5, label="median")
        axes.vlines(newer, lower, upper, colour, lw=5, alpha=0.3, label="95% predictive interval")
        observed = one["observed"].values
        marks.draw_points(axes, newer, observed, "newer")
        outside = abs(one["percentile"].values - 0.5) > 0.5 - marks.QUANTILES[0]
        if outside.any():
            axes.plot(
                newer[outside],
                observed[outside],
                "o",
                label="outside it",
                color=style.INK,
                mfc="none",
                ms=8,
            )
        axes.axvline(fitted[-1] + 0.5, color=style.INK, linewidth=0.9, linestyle=":")
        marks.label_years(axes, np.append(fitted, newer), "Annual index")
    return marks.add_legend(figure)
