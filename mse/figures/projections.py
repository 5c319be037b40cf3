"""Trajectories through history and projection, in one panel for each procedure."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from mse.figures import style
from mse.statistics import StatisticSettings
from procedures.errors import InputError

__all__ = ["plot_catch", "plot_ssb"]

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_OUTER_OPACITY, _INNER_OPACITY = 0.18, 0.3
_REFERENCE_DASHES = ("--", ":")
_BIOMASS_NAMES = {"ssb_msy": "SSBmsy", "ssb0": "SSB0"}


@dataclass(frozen=True)
class _Panel:
    """Values by (replicate, year), and the heights of reference lines by their labels."""

    past: np.ndarray
    future: np.ndarray
    references: dict[str, float]


def plot_ssb(
    projections: Mapping[str, xr.Dataset],
    history: xr.Dataset,
    settings: StatisticSettings | None = None,
    *,
    relative_to: Literal["ssb_msy", "ssb0"] | None = "ssb_msy",
    single_replicates: int = 3,
    colours: Mapping[str, str] | None = None,
    axes: Sequence[Axes] | None = None,
) -> Figure:
    """Spawning biomass by procedure, with lines at SSBmsy and at the limit of `settings`.

    Each replicate is divided by its own `relative_to`; None gives tonnes. The single replicates
    are the first ones, so every panel shows the same futures. `axes` takes one for each procedure.
    """
    if relative_to is not None and relative_to not in _BIOMASS_NAMES:
        raise InputError(f"relative_to is {relative_to!r}. Use 'ssb_msy', 'ssb0' or None.")
    settings = settings or StatisticSettings()
    limit_name = f"limit ({settings.limit:g} {_BIOMASS_NAMES[settings.limit_relative_to]})"
    lines = [("SSBmsy", 1.0, "ssb_msy"), (limit_name, settings.limit, settings.limit_relative_to)]

    def panel(projection: xr.Dataset) -> _Panel:
        scale = projection[relative_to].values if relative_to else np.ones(1)
        references = {}
        for name, fraction, basis in lines:
            label = name if basis == relative_to else f"median {name}"
            references[label] = float(np.median(fraction * projection[basis].values / scale))
        past = history["ssb"].transpose("draw", "year").values[projection["draw"].values]
        future = projection["ssb"].transpose("replicate", "year").values
        return _Panel(past / scale[:, None], future / scale[:, None], references)

    label = f"SSB/{_BIOMASS_NAMES[relative_to]}" if relative_to else "SSB (t)"
    return _plot(projections, history, panel, label, single_replicates, colours, axes)


def plot_catch(
    projections: Mapping[str, xr.Dataset],
    history: xr.Dataset,
    *,
    single_replicates: int = 3,
    colours: Mapping[str, str] | None = None,
    axes: Sequence[Axes] | None = None,
) -> Figure:
    """Total catch by procedure, with a line at the median MSY. Options are as in `plot_ssb`."""

    def panel(projection: xr.Dataset) -> _Panel:
        return _Panel(
            past=history["catch"].sum("fleet").values[None, :],
            future=projection["catch"].transpose("replicate", "year").values,
            references={"median MSY": float(np.median(projection["msy"].values))},
        )

    return _plot(projections, history, panel, "Catch (t)", single_replicates, colours, axes)


def _plot(
    projections: Mapping[str, xr.Dataset],
    history: xr.Dataset,
    make_panel: Callable[[xr.Dataset], _Panel],
    label: str,
    single_replicates: int,
    colours: Mapping[str, str] | None,
    axes: Sequence[Axes] | None,
) -> Figure:
    if not projections:
        raise InputError("There is nothing to plot: give the projection of at least one procedure.")
    targets = style.panels(len(projections))[1] if axes is None else list(np.ravel(np.array(axes)))
    if len(targets) != len(projections):
        raise InputError(f"Give {len(projections)} axes, one per procedure, not {len(targets)}.")
    colours = {**style.procedure_colours(projections), **(colours or {})}
    for target, (name, projection) in zip(targets, projections.items(), strict=True):
        panel = make_panel(projection)
        years = history["year"].values, projection["year"].values
        _draw_panel(target, panel, *years, colours[name], single_replicates)
        _label_panel(target, name, label)
    # Only now: fixing one limit of a shared axis stops it from growing with later panels.
    for target in targets:
        target.set_ylim(0, target.get_ylim()[1])
    figure = cast(Figure, targets[0].figure)
    if axes is None:
        _add_legend(figure, list(panel.references), single_replicates)
    return figure


def _draw_panel(
    axes: Axes,
    panel: _Panel,
    past_years: np.ndarray,
    future_years: np.ndarray,
    colour: str,
    single_replicates: int,
) -> None:
    past = np.quantile(panel.past, _QUANTILES, axis=0)
    future = np.quantile(panel.future, _QUANTILES, axis=0)
    # The projection is drawn from the last year of the history, so that no gap opens.
    years = np.append(past_years[-1], future_years)
    _draw_ribbons(axes, past_years, past, style.HISTORY_COLOUR, "history")
    _draw_ribbons(axes, years, np.column_stack([past[:, -1], future]), colour, "median")
    starts = np.broadcast_to(panel.past[:, -1], len(panel.future))
    for start, values in zip(starts, panel.future[:single_replicates], strict=False):
        axes.plot(years, np.append(start, values), color=style.INK, linewidth=0.5, alpha=0.55)
    for (label, height), dashes in zip(panel.references.items(), _REFERENCE_DASHES, strict=False):
        axes.axhline(height, color=style.INK, linewidth=0.9, linestyle=dashes, label=label)


def _draw_ribbons(
    axes: Axes, years: np.ndarray, quantiles: np.ndarray, colour: str, label: str
) -> None:
    lowest, lower, median, upper, highest = quantiles
    axes.fill_between(years, lowest, highest, color=colour, alpha=_OUTER_OPACITY, linewidth=0)
    axes.fill_between(years, lower, upper, color=colour, alpha=_INNER_OPACITY, linewidth=0)
    axes.plot(years, median, color=colour, linewidth=1.8, zorder=3, label=label)


def _label_panel(axes: Axes, name: str, label: str) -> None:
    style.style_axes(axes)
    axes.set_title(style.plain_text(name), fontsize=style.FONT_SIZE + 1)
    axes.set_xlabel("Year", fontsize=style.FONT_SIZE)
    axes.set_ylabel(label, fontsize=style.FONT_SIZE)
    axes.set_xmargin(0)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))


def _add_legend(figure: Figure, references: list[str], single_replicates: int) -> None:
    grey = style.HISTORY_COLOUR
    handles = [
        Line2D([], [], color=grey, linewidth=1.8, label="median"),
        Patch(facecolor=grey, alpha=_OUTER_OPACITY + _INNER_OPACITY, label="25–75%"),
        Patch(facecolor=grey, alpha=_OUTER_OPACITY, label="5–95%"),
    ]
    if single_replicates:
        handles.append(Line2D([], [], color=style.INK, linewidth=0.5, label="single replicates"))
    for label, dashes in zip(references, _REFERENCE_DASHES, strict=False):
        handles.append(Line2D([], [], color=style.INK, linewidth=0.9, ls=dashes, label=label))
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=len(handles) if figure.get_figwidth() > 9 or len(handles) < 6 else 3,
        frameon=False,
        fontsize=style.FONT_SIZE,
    )
