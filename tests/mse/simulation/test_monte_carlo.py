"""Standard errors against the spread of many simulated studies."""

import numpy as np
import pytest
import xarray as xr

from mse.simulation.monte_carlo import Independent, Mixture, design_of, interpolated_quantiles
from operating_models.futures import choose_draws


def model(runs, states=1, *, sampled=False, weights=None):
    count = runs * states
    return xr.Dataset(
        {"weight": ("draw", np.full(count, 1 / count) if weights is None else weights)},
        coords={"run": ("draw", np.repeat([f"run {each}" for each in range(runs)], states))},
        attrs={"draws_are_sample": sampled},
    )


def stated_over_true(models, weights, replicates, studies=600):
    """Draws differ twice as much as luck does, and the models share their luck."""
    random = np.random.default_rng(1)
    fixed = [np.sort(2 * random.normal(size=each.sizes["draw"])) for each in models]
    means, variances = [], []
    for seed in range(studies):
        luck, values, designs = random.normal(size=replicates), [], []
        for each, effects in zip(models, fixed, strict=True):
            if each.attrs["draws_are_sample"]:
                effects = 2 * random.normal(size=effects.size)
            draws = choose_draws(each["weight"].values, seed, np.arange(replicates))
            values.append(effects[draws] + luck)
            designs.append(design_of(draws, each))
        mixture = Mixture(designs, weights)
        means.append(mixture.mean(np.array(values)))
        variances.append(mixture.standard_error(np.array(values)) ** 2)
    return np.sqrt(np.mean(variances)) / np.std(means)


# The spread of 600 studies is known to 3%. On these grids SD/√n is about twice too large.
@pytest.mark.parametrize(
    ("models", "weights", "replicates"),
    [
        ([model(8)], [1], 200),
        ([model(40)], [1], 60),
        ([model(8, 25)], [1], 200),
        ([model(3, weights=[0.6, 0.3, 0.1])], [1], 100),
        ([model(8), model(8)], [3, 1], 100),
        ([model(8), model(50, sampled=True)], [4, 1], 200),
        ([model(20, sampled=True), model(50, sampled=True)], [1, 3], 200),
    ],
)
def test_the_error_matches_the_spread_over_seeds(models, weights, replicates):
    assert stated_over_true(models, weights, replicates) == pytest.approx(1, abs=0.1)


def test_a_rotation_worked_by_hand():
    # The two runs have variances 2 and 8, so se² = 5 / 4.
    design = design_of(np.array([0, 1, 1, 0]), model(2))
    assert design.standard_error(np.array([1.0, 10, 14, 3])) == pytest.approx(np.sqrt(5 / 4))
    assert design.degrees(4) == 2


def test_runs_that_are_not_repeated_cannot_show_their_variance():
    assert isinstance(design_of(np.arange(30), model(36)), Independent)


def test_quantiles_follow_the_weights():
    values = np.concatenate([np.linspace(0, 1, 1000), np.linspace(1, 2, 1000)])
    found = interpolated_quantiles(values, [0.375, 0.75, 0.875], np.repeat([3, 1], 1000))
    np.testing.assert_allclose(found, [0.5, 1, 1.5], atol=2e-3)
