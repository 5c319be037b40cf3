from itertools import combinations

import pytest
import xarray as xr
from matplotlib.figure import Figure

from mse.figures.projections import plot_catch, plot_ssb
from mse.figures.style import save
from mse.statistics import StatisticSettings
from procedures.errors import InputError

HISTORY = xr.Dataset(
    {
        "ssb": (("draw", "year"), [[400.0, 300.0], [200.0, 100.0]]),
        "catch": (("year", "fleet"), [[1.0, 2.0], [3.0, 4.0]]),
    },
    coords={"year": [2019, 2020]},
)
PROJECTION = xr.Dataset(
    {
        "draw": ("replicate", [1, 0, 1]),
        "ssb0": ("replicate", [200.0, 800.0, 200.0]),
        "ssb_msy": ("replicate", [50.0, 200.0, 50.0]),
        "msy": ("replicate", [10.0, 40.0, 10.0]),
        "ssb": (("replicate", "year"), [[50.0, 25.0], [600.0, 200.0], [75.0, 100.0]]),
        "catch": (("replicate", "year"), [[5.0, 0.0], [6.0, 9.0], [10.0, 8.0]]),
    },
    coords={"year": [2021, 2022]},
)


def heights(axes):
    return {line.get_label(): list(line.get_ydata()) for line in axes.lines}


def test_ssb_is_relative_to_each_replicates_own_reference_point():
    lines = heights(plot_ssb({"a": PROJECTION}, HISTORY).axes[0])
    assert lines["history"] == [4, 2]
    assert lines["median"] == [2, 1.5, 1]
    assert lines["SSBmsy"] == [1, 1]
    assert lines["limit (0.4 SSBmsy)"] == pytest.approx([0.4, 0.4])
    assert [1.5, 3, 1] in lines.values()


def test_ssb_in_tonnes_with_a_limit_on_ssb0():
    settings = StatisticSettings(limit=0.2, limit_relative_to="ssb0")
    lines = heights(plot_ssb({"a": PROJECTION}, HISTORY, settings, relative_to=None).axes[0])
    assert lines["median"] == [100, 75, 100]
    assert lines["median limit (0.2 SSB0)"] == [40, 40]


def test_catch_is_drawn_on_given_axes_in_the_given_colour():
    figure = Figure()
    axes = figure.subplots()
    assert plot_catch({"a": PROJECTION}, HISTORY, axes=[axes], colours={"a": "red"}) is figure
    lines = heights(axes)
    assert (lines["history"], lines["median"], lines["median MSY"]) == ([3, 7], [7, 6, 8], [10, 10])
    assert axes.lines[1].get_color() == "red"


def test_the_common_scale_holds_every_procedure():
    high = PROJECTION.assign(catch=PROJECTION["catch"] * 10)
    figure = plot_catch({"low": PROJECTION, "high": high}, HISTORY)
    assert all(axes.get_ylim()[0] == 0 and axes.get_ylim()[1] >= 100 for axes in figure.axes)


def test_twelve_awkward_names_stay_text_and_apart():
    names = ["$x^$", r"\$x^$", "Thon germon été", "W" * 50, "a long name " * 7, *"abcdefg"]
    figure = plot_ssb(dict.fromkeys(names, PROJECTION), HISTORY)
    figure.draw_without_rendering()
    boxes = [axes.title.get_window_extent() for axes in figure.axes]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert len({axes.lines[1].get_color() for axes in figure.axes}) == 12


def test_one_replicate_is_saved_under_a_name_with_a_dot(tmp_path):
    figure = plot_ssb({"$x^$": PROJECTION.isel(replicate=[0])}, HISTORY)
    png, pdf = save(figure, tmp_path / "figures" / "green-0.6")
    assert (png.name, pdf.name) == ("green-0.6.png", "green-0.6.pdf")
    assert png.read_bytes().startswith(b"\x89PNG")
    assert pdf.read_bytes().startswith(b"%PDF")


def test_mistaken_arguments_are_refused():
    with pytest.raises(InputError, match="nothing to plot"):
        plot_catch({}, HISTORY)
    with pytest.raises(InputError, match="one per procedure"):
        plot_catch({"a": PROJECTION}, HISTORY, axes=Figure().subplots(2))
    with pytest.raises(InputError, match="relative_to"):
        plot_ssb({"a": PROJECTION}, HISTORY, relative_to="msy")
