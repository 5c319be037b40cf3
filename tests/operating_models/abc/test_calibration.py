"""Long checks against simulated truths and the paper. `-s` prints the figures of the manual."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from mse.compute.workers import Workers
from mse.core.tasks import run_in_series
from operating_models import AbcModel
from operating_models.abc.evaluation import evaluate_vectors
from operating_models.abc.joint import JointChains
from operating_models.abc.posterior import prior_vectors
from operating_models.abc.resolution import resolve
from tests.operating_models import albacore, simulated

pytestmark = pytest.mark.slow


def final_depletion(model, data, vectors):
    return evaluate_vectors(model, data, vectors, ("depletion",))["depletion"].values[:, -1]


def draws_of(model, data, seed, count, thin):
    return np.vstack(JointChains.warmed_up(model, data, seed, run_in_series).draw(count, thin))


def test_ranks_of_truths_from_the_prior_are_uniform():
    """Simulation-based calibration (Talts and others 2018). The index term is a likelihood."""
    model, design, _ = simulated.annual(
        steepness={"mean": 0.75, "sd": 0.06},
        natural_mortality={"mean": 0.35, "sd": 0.04},
        steepness_mortality_correlation=-0.5,
        sigma_r={"shape": 10, "rate": 1.2},
        r0={"median": 25e6, "log_sd": 0.25},
        initial_depletion={"median": 0.7, "logit_sd": 0.5},
        selectivity={
            "net": {"peak": 70, "left_width": 12, "right_width": 30, "length_log_sd": 0.1}
        },
        lengths={"weight": 0, "cap": False},
        untaken_catch_sd=False,
        sampling={"chains": 2, "warmup": 6000},
    )

    def ranks(seed):
        random = np.random.default_rng(seed)
        candidates = prior_vectors(model, design, 10, random)
        abundance = evaluate_vectors(model, design, candidates, ("abundance",))["abundance"].values
        first = np.isfinite(abundance).all(axis=(1, 2, 3)).argmax()
        truth, data = candidates[[first]], design.copy(deep=True)
        data["observed"][:, 0, 0] = abundance[first, 0, 0] * random.lognormal(0, 0.15, 25)
        both = np.vstack([truth, draws_of(model, data, seed, 25, 600)[1:]])
        both = np.column_stack([both, final_depletion(model, data, both)])
        return (both[1:] < both[0]).sum(axis=0)

    with ThreadPoolExecutor(2) as pool:
        table = np.array(list(pool.map(ranks, range(200))))
    chances = [stats.chisquare(np.bincount(each // 5, minlength=10)).pvalue for each in table.T]
    print(f"Least of {len(chances)} p-values {min(chances):.3f}; final depletion {chances[-1]:.2f}")
    assert min(chances) > 0.01 / len(chances)


def with_priors(model, truth):
    changes = {
        "steepness": {"mean": truth.steepness, "sd": 0.05},
        "natural_mortality": {
            "mean": truth.natural_mortality,
            "sd": 0.05 * truth.natural_mortality,
        },
    }
    return AbcModel(**model.model_dump() | changes)


@pytest.mark.parametrize("stock", [simulated.annual, simulated.long_lived])
@pytest.mark.parametrize("treatment", ["cut", "joint"])
def test_other_stocks_converge_with_default_settings(stock, treatment):
    model, data, truth = stock(treatment=treatment)
    tree = with_priors(model, truth).condition(data, 1, Workers(2))
    print(tree.attrs["notes"])
    assert not tree.attrs["warnings"]


@pytest.mark.parametrize("stock", [simulated.annual, simulated.long_lived])
def test_coverage_of_final_depletion(stock):
    """ABC promises no coverage. This fails only if the intervals say nothing of the truth."""

    def interval(seed):
        model, data, truth = stock(seed, sampling={"chains": 2, "warmup": 6000})
        model = AbcModel(**model.model_dump() | {"r0": resolve(model, data)[0].r0})
        depletion = final_depletion(model, data, draws_of(model, data, seed, 200, 50))
        true = float(model.evaluate(data, truth).depletion[-1])
        return true, *np.quantile(depletion, [0.025, 0.5, 0.975])

    with ThreadPoolExecutor(2) as pool:
        true, low, median, high = np.array(list(pool.map(interval, range(40)))).T
    covered = ((low < true) & (true < high)).sum()
    print(f"{covered} of 40 covered; median error {np.median(median - true):+.3f}")
    assert stats.spearmanr(true, median).statistic > 0.4


@pytest.mark.parametrize(
    ("treatment", "expected"), [("cut", (0.43, 1.99, 1.04)), ("joint", (0.42, 2.05, 1.06))]
)
def test_r1_against_a_separate_implementation(shared, treatment, expected):
    model = albacore.r1_uncertain(treatment=treatment)
    tree = model.condition(albacore.real_data(shared), 1, Workers(2))
    last = tree["posterior"].to_dataset().sel(fitted_year=2020)
    medians = [last[name].median() for name in ("depletion", "ssb_ssbmsy", "f_fmsy")]
    assert (abs(np.subtract(medians, expected)) < (0.03, 0.12, 0.2)).all()
    assert (abs(np.subtract(medians[:2], (0.41, 1.9))) < (0.05, 0.2)).all()  # the paper's own
    assert last.kl_divergence.max() < 0.8
    assert not tree.attrs["warnings"]


def test_inner_chains_ten_times_as_long_change_nothing(shared):
    """The two runs share their pairs, so errors come from resampling the draws together."""

    def run(**sampling):
        model = albacore.r1_uncertain(sampling={"draws": 400, **sampling})
        tree = model.condition(albacore.real_data(shared), 1, Workers(2))
        draws = tree["posterior"].to_dataset().sel(fitted_year=2020)
        names = ("depletion", "ssb_ssbmsy", "f_fmsy", "r0", "steepness", "natural_mortality")
        sweeps = re.search(r"of ([\d,]+) sweeps", tree.attrs["notes"][0])[1]
        return np.array([draws[name].values.ravel() for name in names]), int(
            sweeps.replace(",", "")
        )

    def figures(draws):
        correlations = np.corrcoef(np.log(draws[3]), draws[4:])[0, 1:]
        return np.append(np.quantile(draws[:3], [0.05, 0.5, 0.95], axis=1).T, correlations)

    usual, sweeps = run()
    long = run(inner_sweeps=10 * sweeps)[0]
    resamples = np.random.default_rng(1).integers(400, size=(500, 400))
    errors = np.std([figures(usual[:, i]) - figures(long[:, i]) for i in resamples], axis=0)
    scores = (figures(usual) - figures(long)) / errors
    print(sweeps, figures(usual).round(3), figures(long).round(3), scores.round(1), sep="\n")
    assert abs(scores).max() < 3.3
