"""Files for Slick and FLR, read back by plain R."""

import subprocess

import numpy as np
import pytest

import mse
from mse.views.export import slick_objects as objects
from mse.views.export.r_objects import write_rds
from mse.views.export.slick import copies_by_weight
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun
from tests.operating_models.grid.plain_baranov import PlainStock

NAME = "règle <b>"


def in_r(code, file):
    """The numbers that R prints, with the file read as `x`."""
    script = file.parent.parent / "read.R"
    script.write_text(f"x <- readRDS(commandArgs(TRUE)[1])\n{code}\n", encoding="utf-8")
    done = subprocess.run(["Rscript", script, file], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [float(each) for each in done.stdout.split()]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Two reference models with weights of 2 and 1, after a trial."""
    folder = tmp_path_factory.mktemp("study")
    truth = SimulatedRun(PlainStock())
    truth.write(folder / "run")
    last = truth.final
    grid = {"kind": "grid", "runs": "run"}
    study = mse.Study(
        replicates=12,
        management={"first_year": last + 2, "last_year": last + 11, "every": 2},
        periods={"late": (last + 5, last + 11)},
        operating_models={
            "trial": grid | {"role": "robustness", "future": {"overcatch": 0.5}},
            "a": grid | {"weight": 2, "role": "reference"},
            "b": grid | {"role": "reference", "future": {"recruitment_mean": -0.3}},
        },
        procedures={
            name: {
                "estimator": {"kind": "shortcut", "sd": 0.3},
                "rule": {"kind": "skipjack", "max_intensity": intensity},
            }
            for name, intensity in (("low", 0.6), (NAME, 0.9))
        },
    )
    return mse.run(study, folder / "out", data=folder, workers=1, progress=False, report=False)


@pytest.fixture(scope="module")
def folder(results):
    return results.export(formats=["slick", "rds"])


def test_slicks_pooled_p_green_is_ours(results, folder, needs_r):
    first, last = results.study["periods"]["late"]
    found = in_r(
        f"""
        opening <- attr(attr(x, "OMs"), "Preset")[[1]]
        kobe <- attr(x, "Kobe"); years <- attr(kobe, "Time") %in% {first}:{last}
        v <- attr(kobe, "Value")[, opening, , , years]
        cat(format(apply(v[, , , 1, ] > 1 & v[, , , 2, ] <= 1, 3, mean), digits = 17), "")
        quilt <- attr(x, "Quilt"); at <- attr(quilt, "Code") == "p_green late"
        cat(format(colMeans(attr(quilt, "Value")[opening, , at]), digits = 17), "")
        box <- attr(x, "Boxplot"); at <- attr(box, "Code") == "mean_catch late"
        cat(format(apply(attr(box, "Value")[, opening, , at], 3, mean), digits = 17))
        spider <- attr(attr(x, "Spider"), "Value"); series <- attr(x, "Timeseries")
        stopifnot(
            spider >= 0, spider <= 1, !anyNA(attr(series, "Value")),
            dim(attr(series, "Value")) == c(12, 4, 2, 3, length(attr(series, "Time"))),
            attr(attr(x, "MPs"), "Code")[2] == "r\\u00e8gle <b>"
        )
        """,
        folder / "results.slick",
    )
    ours = results.pooled_performance.set_index("statistic")["value"]
    assert ours["p_green"].between(0.05, 0.95).any()
    np.testing.assert_allclose(found, [*ours["p_green"], *ours["p_green"], *ours["mean_catch"]])


def test_flquants_hold_the_projection(results, folder, needs_r):
    found = in_r(
        """
        q <- asS4(x, FALSE, FALSE); attributes(q) <- list(names = attr(x, "names"))
        fleets <- q[["fleet_catch"]]
        stopifnot(
            isS4(x), attr(x, "class") == "FLQuants", attr(fleets, "class") == "FLQuant",
            attr(q[["ssb"]], "units") == "t",
            names(attr(fleets, "dimnames")) == c("quant", "year", "unit", "season", "area", "iter")
        )
        attributes(fleets) <- list(dim = attr(fleets, "dim"))
        cat(sprintf("%.17g", fleets[2, , 1, 1, 1, 3]))
        """,
        folder / "rds" / "a" / "low.rds",
    )
    expected = results.projection("a", "low")["fleet_catch"].isel(replicate=2, fleet=1)
    assert found == expected.values.tolist()


@pytest.mark.parametrize(
    ("weights", "copies"), [((1, 1), [1, 1]), ((0.5, 0.3, 0.2), [5, 3, 2]), ((0.7,), [1])]
)
def test_models_are_repeated_by_weight(weights, copies):
    assert list(copies_by_weight(dict(zip("abc", weights, strict=False))).values()) == copies


def test_the_same_content_is_identical_to_slicks_own_file(shared, tmp_path, needs_r):
    def chart(kind, names, *shape, **slots):
        values = (np.arange(1, np.prod(shape) + 1) / 100).reshape(shape, order="F")
        return objects.chart(kind, [objects.Text(n, n, n) for n in names], values, **slots)

    statistics, ratios = ["green", "catch", "safety"], ["SSB/SSBmsy", "F/Fmsy"]
    years, models = np.arange(2022.0, 2027), ("reference", "overcatch", "creep")
    texts = [objects.Text(name, name, name) for name in ("constant", "index")]
    parts = {
        "MPs": objects.procedures(texts, ["#1b9e77", "#d95f02"]),
        "OMs": objects.models({name: name for name in models}, {"Reference": [0]}),
        "Boxplot": chart("Boxplot", statistics, 4, 3, 2, 3),
        "Kobe": chart("Kobe", ratios, 4, 3, 2, 2, 3, Time=years[2:]),
        "Timeseries": chart("Timeseries", ratios, 4, 3, 2, 2, 5, Time=years, TimeNow=2023.0),
        **{kind: chart(kind, statistics, 3, 2, 3) for kind in ("Quilt", "Spider", "Tradeoff")},
    }
    file = tmp_path / "export" / "ours.slick"
    write_rds(file, objects.slick({"Title": "Example", "Date": "2026-01-01"}, parts))
    theirs = (shared / "reference/slick/made-by-slick.slick").as_posix()
    assert in_r(f'cat(as.integer(identical(x, readRDS("{theirs}"))))', file) == [1]
