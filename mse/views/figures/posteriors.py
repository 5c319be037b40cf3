"""What an ABC model's draws say: priors against posteriors, stock status, and traces."""

from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter
from scipy.special import ndtri

from mse.views.figures import marks, style
from mse.views.figures.layout import sheet
from operating_models.abc.kind import AbcModel
from operating_models.abc.options import StatusPrior
from operating_models.reference_points import OWNERS

_PARAMETER_LABELS = {
    "r0": "R0 (million fish)",
    "initial_depletion": "Initial SSB/SSB0",
    "steepness": "Steepness, h",
    "natural_mortality": "Natural mortality, M (per year)",
    "sigma_r": "Recruitment SD, σr",
}
_PAIR = ("steepness", "natural_mortality")
_STAGES = ("prior", "posterior")
_MOST_BINS = 30


def plot_priors(tree: xr.DataTree) -> Figure:
    """Prior against posterior, for each parameter that is not fixed and each status prior."""
    model = settings_of(tree)
    free = _free_parameters(model)
    paired = set(_PAIR) <= set(free)
    titles = [_PARAMETER_LABELS[name] for name in free] + ["h and M together"] * paired
    titles += [f"Status prior “{name}”" for name in model.status_priors]
    note = "Each prior is shown as stated, without the effect of the others."
    note += " Under the cut, the data do not update h or M." if _is_cut(model) else ""
    figure, panels = sheet(tree, "Priors and posteriors", titles, note)
    remaining = iter(panels)
    for name in free:
        before, after = (_values(tree.children[node].dataset, name).ravel() for node in _STAGES)
        draw_parameter(next(remaining), before, after, in_logs=name == "r0")
    if paired:
        _draw_pair(next(remaining), tree)
    for prior in model.status_priors.values():
        _draw_status_prior(
            next(remaining), prior, tree.children["posterior"].dataset[prior.quantity]
        )
    return marks.add_legend(figure)


def _free_parameters(model: AbcModel) -> list[str]:
    return [name for name in _PARAMETER_LABELS if not isinstance(getattr(model, name), float)]


def _is_cut(model: AbcModel) -> bool:
    """With h and M both fixed, the chains are ordinary ones whatever the treatment."""
    return model.treatment == "cut" and bool(set(_PAIR) & set(_free_parameters(model)))


def _values(node: xr.Dataset, name: str) -> np.ndarray:
    return node[name].transpose("chain", "iteration").values / (1e6 if name == "r0" else 1)


def _density(values: np.ndarray, in_logs: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """A histogram's heights and edges. It drops the far tails, which would squeeze the rest."""
    values = np.log(values) if in_logs else values
    low, high = np.quantile(values, [0.001, 0.999], method="nearest")
    if low == high:  # chains that never moved
        low, high = low - 0.005, high + 0.005
    counts, edges = np.histogram(values, min(_MOST_BINS, int(values.size**0.5)), (low, high))
    return counts / values.size / np.diff(edges), np.exp(edges) if in_logs else edges


def _draw_posterior(axes: Axes, values: np.ndarray, name: str, in_logs: bool = False) -> None:
    heights, edges = _density(values, in_logs)
    axes.stairs(heights, edges, fill=True, color=marks.MODEL_COLOUR, alpha=0.5, label="posterior")
    axes.set_yticks([])
    marks.label(axes, name, "Density")


def draw_parameter(axes: Axes, prior: np.ndarray, posterior: np.ndarray, in_logs: bool) -> None:
    if in_logs:
        axes.set_xscale("log")
        wide = prior.max() / prior.min() > 100
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5)))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.6g}"))
    axes.stairs(*_density(prior, in_logs), color=marks.GIVEN_COLOUR, lw=1.3, label="prior")
    _draw_posterior(axes, posterior, "Log scale" if in_logs else "", in_logs)


def _draw_pair(axes: Axes, tree: xr.DataTree) -> None:
    for node, colour in (("prior", marks.GIVEN_COLOUR), ("posterior", marks.MODEL_COLOUR)):
        x, y = (_values(tree.children[node].dataset, name).ravel() for name in _PAIR)
        axes.plot(x, y, ".", color=colour, markersize=3, mew=0, alpha=0.5, rasterized=True)
    marks.label(axes, "h", "M (per year)")


def _draw_status_prior(axes: Axes, prior: StatusPrior, status: xr.DataArray) -> None:
    """On the log scale the prior is on the mean of the logarithms, not the log of the mean."""
    first, last = prior.span
    values, centre = status.sel(fitted_year=slice(first, last)), prior.mean
    name = marks.STATUS_LABELS[prior.quantity]
    if prior.scale == "log":
        values, centre, name = xr.ufuncs.log(values), np.log(centre), f"ln({name})"
    scores = np.linspace(-3.5, 3.5, 71)
    density = np.exp(-(scores**2) / 2) / (prior.sd * np.sqrt(2 * np.pi))
    axes.plot(centre + prior.sd * scores, density, color=marks.GIVEN_COLOUR, lw=1.3, label="prior")
    name = f"{name} in {first}" if first == last else f"Mean {name}, {first}–{last}"
    _draw_posterior(axes, values.mean("fitted_year").values.ravel(), name)


def plot_status(tree: xr.DataTree) -> Figure:
    """Status through the fitted years, as the status priors saw it, with those priors marked."""
    fits, priors = (
        tree.children["conditioning"].dataset,
        settings_of(tree).status_priors.values(),
    )
    years = fits["fitted_year"].values
    used = OWNERS[tree.attrs.get("reference_points", "projection")]
    note = f"By the assessment's reference points: MSY is {fits.attrs['reference_points']}."
    note += f" Performance uses {used}."
    if any(prior.span[0] < prior.span[1] for prior in priors):
        note += " A prior that spans years is on their mean."
    figure, panels = sheet(tree, "Stock status", list(marks.STATUS_LABELS.values()), note)
    for axes, quantity in zip(panels, marks.STATUS_LABELS, strict=True):
        draws = fits[quantity].transpose("draw", ...).values
        marks.draw_band(axes, years, np.quantile(draws, marks.QUANTILES, axis=0))
        if quantity != "depletion":
            marks.draw_msy_level(axes)
        for prior in priors:
            if prior.quantity == quantity:
                _mark_prior(axes, prior)
        marks.label_years(axes, years)
    return marks.add_legend(figure)


def _mark_prior(axes: Axes, prior: StatusPrior) -> None:
    gaps = prior.sd * ndtri(marks.QUANTILES)
    heights = prior.mean * np.exp(gaps) if prior.scale == "log" else prior.mean + gaps
    colour, name = marks.GIVEN_COLOUR, "status prior (median and 95%)"
    middle = [np.mean(prior.span)] * 3
    axes.plot(middle, heights, "o-", color=colour, ms=4, lw=1.2, markevery=[1], label=name)
    axes.plot(prior.span, [prior.mean] * 2, color=colour, linewidth=1.2)


def plot_traces(tree: xr.DataTree) -> Figure:
    """The main parameters, and the last fitted year's status, by chain."""
    model, posterior = settings_of(tree), tree.children["posterior"].dataset
    last = int(posterior["fitted_year"][-1])
    series = {_PARAMETER_LABELS[name]: _values(posterior, name) for name in _free_parameters(model)}
    for name, label in marks.STATUS_LABELS.items():
        final = posterior[name].sel(fitted_year=last).transpose("chain", "iteration")
        series[f"{label} in {last}"] = final.values
    if cut := _is_cut(model):
        note = (
            "Under the cut each point is the end of an independent inner chain, so their order "
            "means nothing. Its colour is that of the pilot chain from which it started."
        )
    else:
        note = "After the warm-up, and thinned. Chains that have converged overlap, with no trend."
    look: dict = {"ls": "", "marker": ".", "ms": 5, "mew": 0} if cut else {"lw": 0.5}
    figure, panels = sheet(tree, "Traces", list(series), note)
    for axes, chains in zip(panels, series.values(), strict=True):
        steps = np.arange(1, chains.shape[1] + 1)
        for number, (chain, colour) in enumerate(zip(chains, cycle(style.PALETTE)), start=1):
            name = f"chain {number}" if len(chains) <= 6 else "a colour for each chain"
            axes.plot(steps, chain, color=colour, alpha=0.7, label=name, rasterized=cut, **look)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        marks.label(axes, "Inner chain" if cut else "Draw")
    return marks.add_legend(figure)


def settings_of(tree: xr.DataTree) -> AbcModel:
    return AbcModel.model_validate_json(tree["conditioning"].attrs["settings"])
