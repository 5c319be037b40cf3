import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from mse.advice.kobe import distributions
from mse.simulation.statistics.quadrants import QUADRANTS
from operating_models.grid.mvln import LogMoments, delta_mvln


def shares(*moments):
    found = distributions.probabilities(LogMoments(*np.array(moments, dtype=float)))
    return [float(found[name]) for name in QUADRANTS]


@pytest.mark.parametrize("rho", [-0.999, -0.6, 0, 0.8])
@pytest.mark.parametrize(("x", "y"), [(0.1, -0.2), (-0.3, -0.1), (0, 0.2), (0.2, 0), (0, 0)])
def test_quadrants_equal_a_quadrature(x, y, rho):
    def low_f(z):
        return stats.norm.pdf(z) * stats.norm.cdf(0, y + 0.4 * rho * z, 0.4 * np.sqrt(1 - rho**2))

    green, yellow = (integrate.quad(low_f, *ends)[0] for ends in ((-x / 0.2, 9), (-9, -x / 0.2)))
    above = stats.norm.cdf(x / 0.2)
    expected = [green, yellow, above - green, 1 - above - yellow]
    assert shares(x, y, 0.2, 0.4, rho) == pytest.approx(expected, abs=1e-6)


def test_degenerate_distributions():
    p = stats.norm.cdf(1)
    assert shares(0.1, -0.1, 0.1, 0.1, -1) == pytest.approx([p, 0, 0, 1 - p], abs=1e-7)
    assert shares(0.1, -np.inf, 0.1, 0, 0) == pytest.approx([p, 1 - p, 0, 0])
    assert shares(0, 0, 0, 0, 0) == pytest.approx([0, 0, 0, 1])
    assert np.isnan(shares(0.1, 0.1, 0.1, 0.1, np.nan)).all()


def test_whole_weights_equal_replication():
    random = np.random.default_rng(1)
    ssb, f = random.lognormal(size=(2, 6, 40))
    weights = np.array([3, 1, 2, 2, 3, 1])
    found = distributions.grid_mvln(ssb, f, weights)
    for year in range(40):
        logs = np.log([ssb[:, year], f[:, year]]).repeat(weights, axis=1)
        expected = [*np.median(logs, 1), *logs.std(1, ddof=1), np.corrcoef(logs)[0, 1]]
        assert [values[year] for values in found] == pytest.approx(expected)
    assert np.allclose(distributions.grid_mvln(ssb, f, weights / 12), found)


def test_the_caps_hold_variances_and_keep_the_sign_of_the_correlation():
    reference = LogMoments(0, 0, 0.1, 0.2, -0.1)
    found = distributions.capped(LogMoments(0, 0, 1.0, 0.3, np.array([-0.9, 0.9, 0.2])), reference)
    assert (found.sd_ssb**2, found.sd_f) == pytest.approx((0.05, 0.3))
    assert found.correlation == pytest.approx([-0.5, 0.5, 0.2])


def test_quantiles_of_a_mixture():
    means, sds, weights = np.array([[0.0], [1]]), np.array([[0.5], [0.2]]), np.array([1.0, 3])
    found = distributions.mixture_quantile(means, sds, weights, 0.3)
    assert weights @ stats.norm.cdf(found, means, sds) / 4 == pytest.approx(0.3)


def test_reference_probabilities(shared):
    files = [shared / "reference/ss3" / name for name in ("status.csv", "grid-status.csv")]
    runs = pd.concat(map(pd.read_csv, files)).dropna(subset="p_green_rho")
    columns = ["ssb_ssbmsy", "f_fmsy", "ssb_ssbmsy_se", "f_fmsy_se", "corr_msy_ratios"]
    found = distributions.probabilities(delta_mvln(*runs[columns].to_numpy().T))
    assert len(runs) == 17
    for name in QUADRANTS:
        assert found[name] == pytest.approx(runs[f"p_{name}_rho"].to_numpy(), abs=1e-6)
