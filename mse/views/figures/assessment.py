"""The figures of a fitted production model, by the stems of their file names."""

from collections.abc import Callable
from functools import partial
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.advice.fit.status import annual_status, quadrant_shares
from mse.views.figures import kobe, marks, style
from mse.views.figures.fits import PREDICTIVE, predictive_quantiles
from mse.views.figures.layout import sheet
from mse.views.figures.posteriors import draw_parameter

_PARAMETERS = {
    "r": "Growth rate, r (per year)",
    "k": "Carrying capacity, K ({unit})",
    "initial_depletion": "Initial B/K",
    "process_sd": "Process SD (per step)",
}
_STATUS = {
    "biomass": "Biomass ({unit})",
    "depletion": "B/K",
    "ssb_ssbmsy": "B/Bmsy",
    "f_fmsy": "F/Fmsy",
}
_TIMING = "Biomass is at the start of each year, and F is the mean during it."
_MOST_DRAWS = 1000  # enough for a band, whose quantiles are found by bisection


def _in_short_numbers(fit: xr.Dataset, k: float) -> tuple[xr.Dataset, str]:
    """The weights in a unit that keeps the labels of a stock of this K short, and that unit."""
    size, unit = (1e6, "million t") if k >= 1e6 else (1e3, "1,000 t") if k >= 1e3 else (1, "t")
    weights = [name for name in ("k", "b_msy", "msy", "catch") if name in fit]
    return fit.assign({name: fit[name] / size for name in weights}), unit


def _node(tree: xr.DataTree, name: str | None = None) -> tuple[xr.Dataset, str]:
    node = tree.children[name] if name else tree
    return _in_short_numbers(node.to_dataset(inherit=False), float(tree.dataset["k"].median()))


def _crop(axes: Axes, median: xr.DataArray, catch: np.ndarray | float = 0.0) -> None:
    """Let a long upper tail run off the top, and say so, where it would flatten the rest."""
    top = max(2.5 * float(median.max()), 1.2 * float(np.max(catch)))
    reach = axes.dataLim.ymax
    axes.set_ylim(0, top if reach > top else axes.get_ylim()[1])
    if reach > top:
        marks.corner(axes, f"interval reaches {marks.rounded(reach)}", x=0.03, ha="left")


def plot_index_fits(tree: xr.DataTree) -> Figure:
    """Each index with its 95% predictive interval, over the steps that it spans."""
    fit = tree.to_dataset(inherit=False)
    fit = fit.isel(draw=slice(None, None, -(-fit.sizes["draw"] // _MOST_DRAWS)))
    times = fit["year"].values + (fit["season"].values - 1) / fit.attrs["seasons"]
    names = [str(name) for name in fit["index"].values]
    figure, panels = sheet(tree, "Index fits", names, PREDICTIVE, 2 if len(names) <= 4 else 3)
    for place, axes in enumerate(panels):
        one = fit.isel(index=place)
        seen = np.flatnonzero(np.isfinite(one["observed"].values))
        span = np.arange(seen[0], seen[-1] + 1)
        if "step" in one["index_sd"].dims:
            sd = np.interp(span, seen, one["index_sd"].values[seen])
        else:
            sd = one["index_sd"].values[:, None, None]
        draws = one["predicted"].transpose("draw", "step").values[:, span]
        quantiles = predictive_quantiles(draws, sd)
        marks.draw_band(axes, times[span], quantiles, "95% predictive interval")
        marks.draw_points(axes, times[seen], one["observed"].values[seen])
        marks.label_years(axes, times[span], "Index")
    return marks.add_legend(figure)


def plot_trajectories(tree: xr.DataTree) -> Figure:
    """Biomass and status by year, and the catch beside MSY."""
    fit, unit = _node(tree)
    status = annual_status(fit)
    years = status["year"].values
    titles = [title.format(unit=unit) for title in (*_STATUS.values(), "Catch and MSY ({unit})")]
    figure, panels = sheet(tree, "Trajectories", titles, _TIMING)
    for axes, name in zip(panels, _STATUS, strict=False):
        marks.draw_band(axes, years, np.quantile(status[name], marks.QUANTILES, axis=0))
        if name.endswith("msy"):
            marks.draw_msy_level(axes)
    msy = np.quantile(fit["msy"], marks.QUANTILES)
    marks.draw_band(panels[-1], years, np.outer(msy, np.ones(len(years))))
    catch = fit["catch"].values.reshape(len(years), -1).sum(axis=1)
    marks.draw_points(panels[-1], years, catch, "catch")
    for axes in panels:
        marks.label_years(axes, years)
    _crop(panels[0], status["biomass"].median("draw"))
    _crop(panels[-1], fit["msy"].median(), catch)
    return marks.add_legend(figure)


def plot_priors(tree: xr.DataTree) -> Figure:
    """Prior against posterior, for each parameter that is not fixed."""
    (fit, unit), (prior, _) = _node(tree), _node(tree, "prior")
    names = [name for name in _PARAMETERS if name in prior and np.ptp(prior[name].values) > 0]
    titles = [_PARAMETERS[name].format(unit=unit) for name in names]
    figure, panels = sheet(tree, "Priors and posteriors", titles, columns=2)
    for axes, name in zip(panels, names, strict=True):
        draw_parameter(axes, prior[name].values, fit[name].values, in_logs=name == "k")
    return marks.add_legend(figure)


def plot_kobe(tree: xr.DataTree) -> Figure:
    """The median path, and the draws of the last year of catch."""
    status = annual_status(tree.to_dataset(inherit=False))
    years = status["year"].values.tolist()
    biomass, pressure = status["ssb_ssbmsy"].values, status["f_fmsy"].values
    figure, (axes,) = sheet(tree, "Kobe plot", [f"Shares of draws in {years[-1]}"], _TIMING)
    _heighten(figure, 2.2)
    paths = [np.median(each, axis=0) for each in (biomass, pressure)]
    last = [each[:, -1] for each in (biomass, pressure)]
    reach = [np.append(p, np.quantile(draws, 0.99)) for p, draws in zip(paths, last, strict=True)]
    shares = {colour: float(share) for colour, share in quadrant_shares(*last).items()}
    kobe.draw_quadrants(axes, reach[0], reach[1], ("B/Bmsy", "F/Fmsy"), shares)
    kobe.draw_cloud(axes, last[0], last[1], f"draws of {years[-1]}")
    kobe.draw_trajectory(axes, paths[0], paths[1], years)
    return marks.add_legend(figure)


def _heighten(figure: Figure, inches: float) -> None:
    """Give the one panel of a sheet more height, and keep the margins."""
    old = figure.get_figheight()
    new = old + inches
    figure.set_figheight(new)
    for text in figure.texts:
        text.set_y((text.get_position()[1] * old + inches) / new)
    left, bottom, width, height = figure.axes[0].get_position().bounds
    figure.axes[0].set_position((left, bottom * old / new, width, (height * old + inches) / new))


def plot_production(tree: xr.DataTree) -> Figure:
    """Surplus production against depletion, with each year's catch."""
    from mse.advice.fit.models import model_of

    fit, unit = _node(tree)
    path = annual_status(fit)["depletion"].median("draw").values
    depletion = np.linspace(1e-6, 1, 201)
    scales = np.quantile(fit["r"] * fit["k"], marks.QUANTILES)
    note = "Each catch stands at the median B/K of the start of its year."
    figure, (axes,) = sheet(tree, "Production curve", ["Surplus production"], note)
    marks.draw_band(axes, depletion, np.outer(scales, model_of(tree).production(depletion)))
    catch = fit["catch"].values.reshape(len(path), -1).sum(axis=1)
    axes.plot(path, catch, "o-", color=marks.GIVEN_COLOUR, ms=3.2, lw=0.7, label="catch")
    last = str(fit["year"].values[-1])
    axes.plot(path[-1], catch[-1], "o", color=style.INK, mfc="none", ms=9, label=last)
    shape = float((fit["b_msy"] / fit["k"]).median())
    axes.axvline(shape, color=style.INK, linewidth=0.9, linestyle="--", label="Bmsy/K")
    marks.label(axes, "B/K", f"Production ({unit} per year)")
    axes.set_xlim(left=0)
    _crop(axes, fit["msy"].median(), catch)
    return marks.add_legend(figure)


def plot_traces(tree: xr.DataTree) -> Figure:
    """Each sampled parameter, by chain."""
    posterior, unit = _node(tree, "posterior")
    names = [name for name in _PARAMETERS if name in posterior and np.ptp(posterior[name].values)]
    note = "After the warm-up. Chains that have converged overlap, with no trend."
    titles = [_PARAMETERS[name].format(unit=unit) for name in names]
    figure, panels = sheet(tree, "Traces", titles, note, columns=2)
    for axes, name in zip(panels, names, strict=True):
        chains = posterior[name].transpose("chain", "iteration").values
        for number, (chain, colour) in enumerate(zip(chains, cycle(style.PALETTE)), start=1):
            axes.plot(chain, color=colour, alpha=0.7, lw=0.5, label=f"chain {number}")
        marks.label(axes, "Draw")
    return marks.add_legend(figure)


ASSESSMENT_FIGURES = {
    "indices": plot_index_fits,
    "trajectories": plot_trajectories,
    "priors": plot_priors,
    "kobe": plot_kobe,
    "production": plot_production,
    "traces": plot_traces,
}


def assessment_figures(tree: xr.DataTree) -> dict[str, Callable[[], Figure]]:
    """A maker for each figure of a fit, whose root has the JSON attribute `settings`."""
    stems = [
        stem for stem in ASSESSMENT_FIGURES if stem != "traces" or "posterior" in tree.children
    ]
    return {stem: partial(ASSESSMENT_FIGURES[stem], tree) for stem in stems}
