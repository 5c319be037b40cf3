"""Tables of recruitment deviations and index errors, into a study and out of one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse import InputError
from mse.readers.supplied_futures import Needed, read_supplied
from operating_models.assumptions import Future
from operating_models.futures import sample_futures
from operating_models.trials import with_robustness
from tests import plain_demo
from tests.toy_model import toy_model

NEEDED = Needed("base", 2, range(2021, 2023), ("cpue", "survey"))
ROWS = "replicate,year,deviation\n1,2021,0.1\n1,2022,-0.2\n2,2021,0.3\n2,2022,-0.4\n"


def futures(folder, text, key="recruitment_deviations", replicates=(0, 1), **keys):
    (folder / "table.csv").write_text(text)
    future = Future(**{key: "table.csv"}, **keys)
    model = with_robustness(toy_model(), future, read_supplied(future, folder, NEEDED))
    return sample_futures(model, 1, np.array(replicates), 2), model


@pytest.fixture(scope="module")
def base():
    return sample_futures(toy_model(), 1, np.arange(2), 2)


def test_deviations_replace_the_random_ones_and_nothing_else(tmp_path, base):
    given, _ = futures(tmp_path, ROWS + "3,2021,9\n1,2020,9\n1,2023,NA\n")
    np.testing.assert_array_equal(given.deviations, [[0.1, -0.2], [0.3, -0.4]])
    np.testing.assert_array_equal(given.catchability, base.catchability)
    np.testing.assert_array_equal(given.draws, base.draws)
    later, _ = futures(tmp_path, ROWS, replicates=[1], recruitment_multipliers={2022: np.e})
    np.testing.assert_allclose(later.deviations, [[0.3, 0.6]])


def test_one_series_serves_every_replicate_and_other_indices_stay(tmp_path, base):
    given, _ = futures(
        tmp_path, "year,index,error\n2022,Survey,0.2\n2021,survey,-0.1", "index_errors"
    )
    np.testing.assert_array_equal(given.index_errors[..., 1], [[-0.1, 0.2]] * 2)
    ratio = given.catchability / base.catchability
    np.testing.assert_allclose(np.log(ratio), given.index_errors - base.index_errors, atol=1e-12)
    np.testing.assert_array_equal(given.catchability[..., 0], base.catchability[..., 0])
    np.testing.assert_array_equal(given.deviations, base.deviations)


def test_a_key_that_a_table_overrides_is_warned_of(tmp_path):
    assert not futures(tmp_path, ROWS)[1].warnings
    (warning,) = futures(tmp_path, ROWS, recruitment_sd=0.6)[1].warnings
    assert warning.startswith("future.recruitment_sd does not change")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROWS.replace("2,2022,-0.4\n", ""), "no row for replicate 2, year 2022"),
        (ROWS.replace("\n2,", "\n1,"), "it has 1 replicates, but the study has 2"),
        (ROWS + "2,2022,0\n", "row 6.*also in row 5"),
        (ROWS.replace("0.3", "NA"), "row 4.*has no value"),
        (ROWS.replace("0.3", "1500"), "too large for a logarithm"),
        ("year,deviation\n1,0.1\n2,0.2\n", "its years are 1–2"),
        ("operating_model,year,deviation\na,2021,0\nb,2021,0\n", "none is 'base'"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        futures(tmp_path, text)


def test_multipliers_are_not_taken_for_logs(tmp_path):
    factors = np.random.default_rng(1).lognormal(0, 0.4, 20)
    pd.DataFrame({"year": range(2021, 2041), "data": factors}).to_csv(tmp_path / "a.csv")
    with pytest.raises(InputError, match="look like multipliers"):
        read_supplied(
            Future(recruitment_deviations="a.csv"), tmp_path, Needed("a", 5, range(2021, 2041), ())
        )


def test_a_runs_exported_futures_give_that_run_again(tmp_path):
    def run(*changes):
        sampling = "operating_models.reference.sampling={draws=8, chains=2, warmup=100, sweeps=40}"
        study = mse.load_study(plain_demo.STUDY, ["replicates=4", sampling, *changes])
        procedure = mse.Procedure(
            estimator={"kind": "index", "index": "LL1"},
            rule={"kind": "index-target", "target": 1.0, "max_change": 0.1},
        )
        study = study.model_copy(update={"procedures": {"p": procedure}})
        options = {"workers": 1, "progress": False, "report": False, "models": ["reference"]}
        results = mse.run(study, tmp_path / "out", data=plain_demo.DATA, **options)
        return results, results.projection("reference", "p").load()

    future = "operating_models.reference.future."
    results, first = run(f"{future}recruitment_sd=0.7", f"{future}index_sd=0.4")
    folder = results.export(tmp_path / "export", formats=["csv"]).as_posix()
    tables = [
        f"{future}{key}='{folder}/{key}.csv'" for key in ("recruitment_deviations", "index_errors")
    ]
    _, again = run(*tables)
    for name in ("ssb", "tac", "observed_index", "recruitment_deviation", "index_error"):
        np.testing.assert_allclose(again[name], first[name], rtol=1e-9)

    file = Path(folder) / "recruitment_deviations.csv"
    pd.read_csv(file).assign(recruitment_deviation=0).to_csv(file, index=False)
    assert not run(*tables)[1].recruitment_deviation.any()  # and not the kept projection
