"""Writes the stores of the current format, from SIMULATED data. Run it with `python -m`.

Run it once for each new format version. The archives of earlier versions never change.
"""

import json
import tempfile
import zipfile
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import mse
from mse.store.layout import FORMAT_VERSION
from mse.study.templates import copy_study
from tests.mse.readers.ss3.ss3_dynamics_files import SimulatedRun
from tests.operating_models.grid.plain_baranov import PlainStock

SERIES = {"catch": "simulated_catch.csv", "indices": "simulated_cpue.csv", "annual": True}
STATE_SPACE = {"r_median": 0.43, "r_sd": 0.14}


def _run():
    demo = mse.load_study("study.toml")
    abc = demo.operating_models["reference"].model_dump()
    abc |= {"sampling": {"draws": 8, "chains": 2, "warmup": 500, "sweeps": 40}}
    abc |= {"last_fitted_year": 2019, "status_priors": {}}
    production = {"kind": "production", "tables": SERIES, "indices": ["LL1"]}
    production |= {"model": {"kind": "state-space", **STATE_SPACE}, "sampling": {"draws": 8}}
    tune = {"parameter": "rule.catch", "statistic": "mean_catch", "target": 30_000}
    study = mse.Study(
        simulated=True,
        replicates=4,
        management={"first_year": 2022, "last_year": 2027, "every": 3},
        operating_models={"abc": abc, "production": production},
        procedures={
            "constant": {"rule": {"kind": "constant", "catch": 28_000}, "tune": tune},
            "Thon été": {
                "rule": {"kind": "skipjack"},
                "estimator": {"kind": "biomass-dynamic", **STATE_SPACE},
                "sweep": {"parameters": {"rule.max_intensity": [0.5, 1]}},
            },
        },
    )
    with patch("operating_models.abc.conditioning._PRIOR_DRAWS", 8):
        return mse.run(study, "run", report=False)


def _grid():
    for mortality in (0.3, 0.4):
        SimulatedRun(PlainStock(m=mortality)).write(Path(f"runs/M{mortality}"))
    study = mse.Study(
        simulated=True,
        replicates=4,
        management={"first_year": 2014, "last_year": 2016},
        operating_models={"grid": {"kind": "grid", "runs": "runs"}},
        procedures={"constant": {"rule": {"kind": "constant", "catch": 900}}},
    )
    return mse.run(study, "grid", report=False)


def write_stores():
    """Into the current folder. Returns each store's main table."""
    copy_study("demo", Path())
    mse.fit(**SERIES, **STATE_SPACE, draws=8).save("fit")
    tables = {"run": _run().performance, "grid": _grid().performance}
    mse.kobe("runs").save("kobe")
    return tables | {"fit": mse.open_fit("fit").summary, "kobe": mse.open_kobe("kobe").status}


def main():
    archive = Path(__file__).resolve().with_name(f"simulated-format-{FORMAT_VERSION}.zip")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        tables = write_stores()
        with zipfile.ZipFile(archive, "x", zipfile.ZIP_DEFLATED) as zipped:
            for file in sorted(Path().glob("*/*.zarr/**/*")):
                if file.is_file():
                    zipped.write(file)
            records = {name: table.to_json(double_precision=15) for name, table in tables.items()}
            zipped.writestr("expected.json", json.dumps(records))


if __name__ == "__main__":
    main()
