import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.integrate import solve_ivp

from procedures import ContinuousTime, InputError
from procedures.production.assessment import Inference
from procedures.production.continuous import importance as continuous_importance
from procedures.production.continuous.density_kernels import evaluate
from tests.procedures.production.published import dataset

PRIOR = {"r_median": 0.43, "r_sd": 0.1393}
UNIFORM = {"r_bounds": (0.05, 2.0)}
STOCK_PRIORS = {"k_median": 900, "k_sd": 0.5, "msy_median": 90, "msy_sd": 0.3}
STOCK_PRIORS |= {"status_year": 1970, "status_depletion_median": 0.4, "status_sd": 0.2}
CURVES = ["schaefer", "fox"]


def integrate(curve, x, r, f):
    """The next depletion and the year's mean, by an ODE solver."""

    def slopes(_, state):
        growth = -state[0] if curve == "fox" else 1 - np.exp(state[0])
        return r * growth - f, np.exp(state[0])

    end = solve_ivp(slopes, (0, 1), [np.log(x), 0], "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    return np.exp(end[0]), end[1]


def advance(curve, x, r, catch):
    return ContinuousTime(curve=curve, **PRIOR).advance(*np.atleast_1d(x, r, catch), 1)


def simulate(curve="schaefer", years=30):
    """A stock with r = 0.43 and K = 1000 that starts at 0.9, and two indices with gaps."""
    rng, x, catch, mean = np.random.default_rng(1), 0.9, [], []
    for f in np.interp(np.arange(years), [0, 18, years], [0.03, 0.4, 0.1]):
        x, average = integrate(curve, x, 0.43, f)
        catch.append(1000 * f * average)
        mean.append(average)
    first, second = np.array(mean) * rng.lognormal([[1], [-3]], [[0.1], [0.3]], (2, years))
    first[:3] = second[::4] = np.nan
    return dataset(catch, first=first, second=second)


DATA = simulate()


def fit(data=DATA, engine="importance", draws=1000, **settings):
    model = ContinuousTime(**settings if "r_bounds" in settings else PRIOR | settings)
    return model.fit(data, Inference(engine=engine, draws=draws), 1)


def albacore(shared, index):
    table = pd.read_csv(shared / "data/albacore-production/albacore.csv")
    return dataset(table.catch_t, **{index: table[index]})


@pytest.mark.parametrize(
    ("curve", "f_fmsy", "following", "catch"),
    [
        ("schaefer", 1, 4.639566808, 0.961859188),
        ("schaefer", 2, 3.888888889, 1.759200998),
        ("fox", 0.5, 4.737578248, 0.971778546),
    ],
)
def test_worked_values(curve, f_fmsy, following, catch):
    result = np.ravel(advance(curve, 5 / 7, 0.4, catch / 7))
    assert result[:3] == pytest.approx([following / 7, catch / 7, f_fmsy], rel=1e-8)


@pytest.mark.parametrize("curve", CURVES)
def test_matches_an_ode_solver(curve):
    x, r, f = np.random.default_rng(0).uniform([0.05, 0.05, 0], [1.2, 1.5, 1.5], (60, 3)).T
    f[0], f[1], f[2] = 0, r[1], r[2] + 5e-5
    following, mean = np.transpose([integrate(curve, *case) for case in zip(x, r, f, strict=True)])
    expected = following, f * mean, f / (r if curve == "fox" else r / 2), mean
    together = np.array(advance(curve, x, r, f * mean))
    np.testing.assert_allclose(together, expected, rtol=1e-8)
    assert (together[:, 7] == np.ravel(advance(curve, x[7], r[7], (f * mean)[7]))).all()


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(("x", "r"), [(0.1, 0.1), (0.02, 1.0)])
def test_a_stock_gives_what_it_can(curve, x, r):
    most = max(f * integrate(curve, x, r, f)[1] for f in np.linspace(1, 5, 41))
    following, taken, *_ = advance(curve, x, r, 0.5)
    assert taken == pytest.approx(most, rel=1e-3)
    assert following > 0
    assert advance(curve, x, r, 0.999 * most)[1] == 0.999 * most
    assert np.isfinite(advance(curve, 0.0, r, 0.5)).all()


@pytest.mark.parametrize("curve", CURVES)
def test_msy_is_an_equilibrium_and_the_peak_of_production(curve):
    model, x = ContinuousTime(curve=curve, **PRIOR), np.linspace(0, 1, 10001)
    production = model.production(x)
    assert x[production.argmax()] == pytest.approx(model.shape, abs=1e-4)
    following, _, f_fmsy, _ = advance(curve, model.shape, 0.3, 0.3 * production.max())
    assert (following[0], f_fmsy[0]) == pytest.approx((model.shape, 1))


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("prior", [PRIOR, UNIFORM])
@pytest.mark.parametrize("k", [(4, 50), (0.3, 1.2)], ids=["free q", "q near its bound"])
@pytest.mark.parametrize("ridge", [False, True])
@pytest.mark.parametrize("more", [{}, STOCK_PRIORS], ids=["", "stock priors"])
def test_the_gradient_matches_finite_differences(curve, prior, k, ridge, more):
    data = (
        DATA.assign(catch=DATA.catch.where(DATA.step == 5, 0.02 * DATA.catch)) if k[0] < 1 else DATA
    )
    settings = {"k_over_max_catch": k, "initial_depletion_bounds": (0.8, 1)}
    target = ContinuousTime(curve=curve, **prior, **settings, **more)._target(data)
    target = target._replace(ridge=ridge)
    position, step = np.array([0.3, -0.8 if ridge else 1.8, 0.5, -0.7, 1.2]), 1e-6 * np.eye(5)
    differences = evaluate(target, position + step)[0] - evaluate(target, position - step)[0]
    gradient = evaluate(target, position[None])[1][0]
    assert gradient == pytest.approx(differences / 2e-6, rel=1e-4, abs=1e-4)


def test_agrees_with_weighting_the_prior_by_the_likelihood():
    """On few data, so that the priors on q and the precision matter, and q meets its bound."""
    catch, index, count = np.array([0.2, 1, 0.1, 0.3]), np.array([0.8, 0.3, 1, 0.7]), 200_000
    rng = np.random.default_rng(3)
    r, k, x, q = rng.uniform([0.2, 1, 0.1, 0], [1, 6, 1, 1], (count, 4)).T
    precision = np.exp(rng.uniform(-6, 8, count))
    weight, start = precision * stats.gamma.pdf(precision, 0.001, scale=1000), x
    for taken, seen in zip(catch, index, strict=True):
        x, removed, _, mean = advance("schaefer", x, r, taken / k)
        weight *= (removed == taken / k) * stats.norm.pdf(
            np.log(seen / (q * k * mean)), scale=precision**-0.5
        )
    tree = fit(dataset(catch, cpue=index), draws=4000, r_bounds=(0.2, 1), k_over_max_catch=(1, 6))
    expected = {"r": r, "k": k, "initial_depletion": start, "catchability": q * k}
    for name, values in (expected | {"index_sd": precision**-0.5}).items():
        mean = np.average(np.log(values), weights=weight)
        assert np.log(tree[name]).mean() == pytest.approx(mean, abs=0.035), name
    assert any("catchability of 'cpue' leans" in each for each in tree.attrs["warnings"])


@pytest.mark.parametrize("index", ["cpue", "cpue_sw"])
@pytest.mark.parametrize(
    ("name", "settings"),
    [("logistic_s1", {}), ("fox_s10", {"curve": "fox", "k_over_max_catch": (3, 50)})],
)
def test_albacore_matches_the_reference(shared, index, name, settings):
    data = albacore(shared, index)
    tree = fit(data, draws=4000, **settings)
    last = tree.to_dataset().isel(step=-1, index=0)
    ours = {
        "r": last.r,
        "K_t": last.k,
        "B0": last.initial_depletion,
        "q": last.catchability / last.k * data.catch.max() / data.observed.max(),
        "tau": last.index_sd**-2,
        "MSY_t": last.msy,
        "B2012_t": last.depletion * last.k,
        "F2012": last.f_fmsy * last.f_msy,
        "B2012_over_BMSY": last.depletion * last.k / last.b_msy,
        "F2012_over_FMSY": last.f_fmsy,
    }
    table = pd.read_csv(shared / f"reference/production/albacore_{name}_is.csv", index_col=[0, 1])
    for quantity, row in table.loc[index].iterrows():
        assert ours[quantity].median() == pytest.approx(row.q50, rel=0.03), quantity
        ends = np.quantile(ours[quantity], [0.05, 0.95])
        assert ends == pytest.approx([row.q05, row.q95], rel=0.1), quantity
    assert tree.attrs["ess"] >= 4000
    assert not tree.attrs["warnings"]


@pytest.mark.parametrize("curve", CURVES)
def test_recovers_a_known_truth(curve):
    tree = fit(simulate(curve), curve=curve)
    truth = {"k": 1000, "r": 0.43, "catchability": np.exp([1, -3]), "index_sd": [0.1, 0.3]}
    for name, value in truth.items():
        lower, upper = tree[name].quantile([0.005, 0.995], "draw").values
        assert np.all((lower < value) & (value < upper) & (upper < 3 * lower)), name
    assert tree["predicted"].notnull().all()
    assert abs(np.log(tree["observed"] / tree["predicted"]).mean()) < 0.02
    assert tree["prior"]["r"].median() == pytest.approx(0.43, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("curve", CURVES)
def test_priors_on_k_msy_and_status_reweight_the_posterior(curve):
    """They also replace the uniform priors on K and on the index's q by log-uniform ones."""
    data = simulate(curve).sel(index=["second"])
    plain = fit(data, draws=8000, curve=curve).to_dataset().isel(index=0)
    ours = fit(data, curve=curve, k_over_max_catch=(4, 50), **STOCK_PRIORS)
    weights = 1 / plain["catchability"].values
    for draws, median, sd in (
        (plain["k"], 900, 0.5),
        (plain["msy"], 90, 0.3),
        (plain["depletion"][:, 20], 0.4, 0.2),
    ):
        weights *= stats.norm.pdf(np.log(draws / median) / sd)
    for name in ("k", "r", "next_depletion"):
        assert weights @ (
            plain[name].values < np.median(ours[name])
        ) / weights.sum() == pytest.approx(0.5, abs=0.06)


def test_units_do_not_matter():
    data = DATA.isel(step=slice(15))
    tonnes = fit(data)
    other = fit(data.assign(catch=data.catch / 1024, observed=data.observed * 8))
    xr.testing.assert_allclose(tonnes["msy"], other["msy"] * 1024)
    xr.testing.assert_allclose(tonnes["predicted"] * 8, other["predicted"])


def assert_engines_agree(data, draws=4000, **settings):
    importance, nuts = (fit(data, each, draws, **settings) for each in ("importance", "nuts"))
    for name in ("r", "k", "initial_depletion", "next_depletion", "catchability", "index_sd"):
        below = (nuts[name] < importance[name].quantile([0.05, 0.5, 0.95], "draw")).mean("draw")
        error = np.sqrt(below["quantile"] * (1 - below["quantile"]) / nuts.attrs["ess"])
        assert (abs(below - below["quantile"]) < 5 * error).all(), name
    assert nuts["posterior"].sizes["chain"] == 4
    assert nuts.attrs["ess"] > 400
    assert nuts.attrs["rhat"] < 1.05


@pytest.mark.slow
def test_the_engines_agree():
    assert_engines_agree(DATA, 2000)


@pytest.mark.slow
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("prior", [PRIOR, UNIFORM])
def test_the_engines_agree_on_albacore(shared, curve, prior):
    assert_engines_agree(albacore(shared, "cpue_sw"), curve=curve, **prior)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"k_over_max_catch": (10, 50)}, "K leans on its lower bound"),
        ({"k_over_max_catch": (2, 7)}, "K leans on its upper bound"),
        ({"r_bounds": (0.05, 0.3)}, "r leans on its upper bound"),
        ({"initial_depletion_bounds": (0.1, 0.6)}, "depletion leans on its upper bound"),
    ],
)
def test_warns_when_the_posterior_leans_on_a_bound(settings, message):
    tree = fit(DATA.sel(index=["second"]), **settings)
    assert any(message in each for each in tree.attrs["warnings"])


@pytest.mark.slow
def test_a_narrow_mode_is_not_lost():
    """With K forced up, the index is fitted only by a depleted stock on a knife edge."""
    assert fit(k_over_max_catch=(15, 50))["k"].median() < 2400


def test_warns_that_sds_in_the_data_are_not_used():
    data = DATA.assign(observation_sd=0.2 + 0 * DATA.observed).isel(step=slice(15))
    assert any("did not use the SDs" in each for each in fit(data).attrs["warnings"])


def test_poor_weights_are_never_silent(monkeypatch):
    prior = continuous_importance.at_origin(5)
    monkeypatch.setattr(continuous_importance, "_refit", lambda *_: prior)
    monkeypatch.setattr(continuous_importance, "_MOST_PROPOSALS_PER_DRAW", 1)
    monkeypatch.setattr(continuous_importance, "_ROUNDS", 1)
    monkeypatch.setattr(continuous_importance, "_BATCH", 500)
    assert "weights are poor" in fit().attrs["warnings"][0]


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (DATA.assign_attrs(seasons=4), {}, "annual"),
        (DATA.assign(catch=0 * DATA.catch), {}, "above zero"),
        (DATA.assign(observed=DATA.observed.fillna(0)), {}, "'first' has a value that is zero"),
        (DATA.isel(step=slice(5)), {}, "'first' needs at least 3"),
        (DATA, {"k_over_max_catch": (0.1, 0.5)}, "could have yielded"),
    ],
)
def test_unsuitable_data_are_refused(data, settings, message):
    with pytest.raises(InputError, match=message):
        fit(data, **settings)


@pytest.mark.parametrize("settings", [{}, {"r_sd": 0.2}, PRIOR | UNIFORM, {"r_bounds": (2, 1)}])
def test_r_needs_one_whole_prior(settings):
    with pytest.raises(ValueError, match="r_bounds"):
        ContinuousTime(**settings)


@pytest.mark.slow
def test_a_prior_on_r_that_the_data_contradict_is_pointed_out():
    year = np.arange(25)
    data = dataset(50 + 30 * np.sin(year / 5), cpue=np.exp(0.1 * np.cos(2 * year) - 0.03 * year))
    for median, expected in ((0.4, True), (0.12, False)):
        tree = ContinuousTime(r_median=median, r_sd=0.3).fit(data, Inference(draws=400), 1)
        assert any("SDs below r_median" in text for text in tree.attrs["warnings"]) == expected
