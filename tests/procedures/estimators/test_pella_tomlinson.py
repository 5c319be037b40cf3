"""The bigeye estimator against a dense NumPy twin, on simulated data, and in the loop."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from mse.simulation.loop import project
from mse.simulation.management import Management
from procedures import PellaTomlinson, Procedure
from tests.procedures.examples import decide, observe
from tests.toy_model import toy_model


def simulated(seed=1, years=20):
    random, catch = np.random.default_rng(seed), np.linspace(20, 120, years)
    biomass = [1000.0]
    for removed in catch[:-1]:
        biomass.append(biomass[-1] * (1.4 - 0.4 * biomass[-1] / 1000) - removed)
    index = 0.01 * np.array(biomass) * np.exp(random.normal(0, 0.15, years))
    index[[0, 7, -1]] = np.nan
    return pd.DataFrame({"catch": catch, "cpue": index}, 1990 + np.arange(years))


def plain_fit(table, p):
    """The same model with dense matrices, and derivatives by differences and complex steps."""
    catch, logs = table["catch"].to_numpy(), np.log(table["cpue"].to_numpy())
    m, seen, eye = 0.8 * np.sort(catch)[-5:].mean(), ~np.isnan(logs), np.eye(catch.size)

    def f(theta, u):
        (msy, k, sd), b = np.exp(theta), np.exp(u)
        r = msy * (1 + p) ** (1 / p) / k
        errors = u[..., 1:] - np.log(
            (b + (1 + p) / p * r * b * (1 - (b / k) ** p) - catch)[..., :-1]
        )
        misfit = logs[seen] - u[..., seen]
        misfit = misfit - misfit.mean(axis=-1, keepdims=True)
        squares = (errors**2).sum(-1) / sd**2 + (misfit**2).sum(-1) / 0.15**2
        squares += (u[..., 0] - theta[1]) ** 2 / 0.05**2
        squares += np.log(msy / m) ** 2 / 0.25**2 + np.log(sd / 0.15) ** 2 / 0.2**2
        return (
            squares / 2 + (catch.size - 1) * theta[2] + (2 * np.log(k / 5 / m) / np.log(8) - 1) ** 6
        )

    def laplace(theta):
        def slope(u):
            return f(theta, u[..., None, :] + 1e-20j * eye).imag / 1e-20

        u = theta[1] + np.linspace(0, -0.5, catch.size)
        for _ in range(7):
            hessian = (slope(u + 1e-4 * eye) - slope(u - 1e-4 * eye)) / 2e-4
            u = u - np.linalg.solve(hessian, slope(u))
        return (
            f(theta, u) + np.linalg.slogdet(hessian)[1] / 2,
            u[-1],
            np.linalg.inv(hessian)[-1, -1],
        )

    start, steps = np.log([m, 10 * m, 0.12]), 2e-3 * np.eye(3)
    options = {"finite_diff_rel_step": 1e-5}
    bounds = [(each - 0.6, each + 0.6) for each in start]
    theta = minimize(
        lambda x: laplace(x)[0], start, jac="3-point", bounds=bounds, tol=1e-12, options=options
    ).x

    def curvature(a, b):
        return sum(i * j * laplace(theta + i * a + j * b)[0] for i in (1, -1) for j in (1, -1))

    outer = np.array([[curvature(a, b) for a in steps] for b in steps]) / 4e-3**2
    response = np.array([laplace(theta + a)[1] - laplace(theta - a)[1] for a in steps]) / 4e-3
    _, last, variance = laplace(theta)
    variance += response @ np.linalg.solve(outer, response)
    return [*np.exp(theta), np.exp(last), np.exp(last) * np.sqrt(variance)]


@pytest.mark.parametrize("power", [-0.16, 1.0])
def test_the_fit_agrees_with_dense_matrices(power):
    found = PellaTomlinson(power=power).estimate(observe(simulated())).values
    names = "msy", "k", "process_sd", "fitted_biomass", "biomass_se"
    assert [found[n][0] for n in names] == pytest.approx(plain_fit(simulated(), power), rel=2e-4)


def test_units_and_years_outside_the_fit_change_nothing_else():
    procedure, table = Procedure(adopted="iotc-bigeye", estimator={"first_year": 1990}), simulated()
    usual = decide(procedure, table)["proposed"]
    assert decide(procedure, table * [1e3, 1e-4])["proposed"] == pytest.approx(1e3 * usual)
    table.loc[1989], table.loc[2010] = (500, 1), (np.nan, 1)
    assert decide(procedure, table.sort_index())["proposed"] == usual


def test_a_collapse_is_no_failure_and_a_failure_keeps_the_tac():
    procedure, table = Procedure(adopted="iotc-bigeye"), simulated()
    table.loc[2005:, "cpue"] *= 0.05
    found = decide(procedure, table)
    assert (found["collapsed"], found["failed"], found["proposed"], found["tac"]) == (1, 0, 1, 85)
    assert decide(procedure, table, last_tac=10)["tac"] == 9
    found = decide(procedure, table.assign(cpue=np.nan))
    assert (found["failed"], found["tac"]) == (True, 100)


def test_a_fit_does_not_depend_on_its_batch():
    one, other = observe(simulated(1)), observe(simulated(2))
    indices = {"cpue": np.vstack([other.indices["cpue"], one.indices["cpue"]])}
    both = replace(one, catch=np.vstack([other.catch, one.catch]), indices=indices)
    alone, together = (PellaTomlinson().estimate(each).values for each in (one, both))
    assert all(alone[name][0] == together[name][1] for name in alone)


@pytest.mark.parametrize("replicates", [20, pytest.param(1000, marks=pytest.mark.slow)])
def test_under_one_fit_in_a_thousand_fails_in_the_loop(replicates):
    procedure = Procedure(adopted="iotc-bigeye", estimator={"index": "cpue"})
    management = Management(first_year=2023, last_year=2052, every=3, data_lag=2)
    run = project(toy_model(), procedure, management, 1, range(replicates))
    assert run["failed"].mean() < 0.001
    tac = run["tac"].sel(year=run["decision"]).values
    assert np.abs(tac[:, 1:] / tac[:, :-1] - 1).max() == pytest.approx(0.15)
