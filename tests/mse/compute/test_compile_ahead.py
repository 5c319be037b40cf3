import subprocess
import sys
from importlib import import_module

import numba
import numpy as np
import psutil
import pytest

import mse
from mse.compute import warm_ups
from mse.compute.compile_ahead import compiling_ahead
from mse.compute.lifetime import started
from procedures import BiomassDynamic, PellaTomlinson
from tests import plain_demo
from tests.operating_models import simulated
from tests.procedures.production import reference

STUDY = mse.load_study(plain_demo.STUDY)


def second_processes():
    children = psutil.Process().children()
    return [
        each
        for each in children
        if each.status() != psutil.STATUS_ZOMBIE and "mse.compute.warm_ups" in each.cmdline()
    ]


def compile_something():
    numba.njit(lambda: 1)()


@pytest.mark.parametrize(("workers", "expected"), [(1, []), (2, [["projection", "posterior"]])])
def test_a_second_process_starts_with_the_first_compilation_and_ends_with_the_run(
    tmp_path, workers, expected
):
    with pytest.raises(KeyboardInterrupt), started(STUDY, workers, tmp_path):
        assert not second_processes()
        compile_something()
        compile_something()
        found = second_processes()
        assert [each.cmdline()[-2:] for each in found] == expected
        raise KeyboardInterrupt
    compile_something()
    assert not second_processes()
    assert not any(each.is_running() for each in found)


def test_a_process_that_cannot_start_stops_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    with compiling_ahead(["posterior"]):
        assert numba.njit(lambda: 7)() == 7


def test_it_ends_when_its_parent_is_killed():
    script = """import sys, time
from mse.compute import warm_ups
warm_ups.WARM_UPS["long"] = lambda: (print(flush=True), time.sleep(600))
warm_ups.main(sys.argv[1], "long")"""
    parent = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    second = subprocess.Popen(
        [sys.executable, "-c", script, str(parent.pid)], stdout=subprocess.PIPE
    )
    try:
        assert second.stdout.readline()
        parent.kill()
        parent.wait()
        assert second.wait(60) == 1
    finally:
        for each in (parent, second):
            each.kill()
            each.communicate()


def fit(estimator):
    catch, index, _ = reference.simulate(1, 1, 30)
    estimator.estimate(reference.observe(catch, cpue=index))


def project():
    model = simulated.model_at(*simulated.annual())
    model.start([0, 0]).advance(np.ones((2, 3)), np.zeros((2, 3)))


@pytest.mark.parametrize(
    ("name", "module", "kernels", "real_work"),
    [
        (
            "projection",
            "operating_models.age_structured.model",
            "reference_points project",
            project,
        ),
        (
            "posterior",
            "procedures.production.state_space.importance",
            "lay_grid propose",
            lambda: fit(BiomassDynamic(r_median=0.3, r_sd=1, shape=0.5, process_sd=0.1)),
        ),
        (
            "mode",
            "procedures.production.state_space.laplace_kernels",
            "find_mode",
            lambda: fit(BiomassDynamic(r_median=0.3, r_sd=1, inference="mode")),
        ),
        (
            "pella-tomlinson",
            "procedures.estimators.pella_tomlinson_kernels",
            "fit",
            lambda: fit(PellaTomlinson(power=1)),
        ),
    ],
)
def test_a_warm_up_compiles_for_the_types_of_real_work(
    monkeypatch, name, module, kernels, real_work
):
    calls = set()

    def watch(kernel):
        def watched(*arguments):
            calls.add((kernel, numba.typeof(arguments)))
            return kernel(*arguments)

        return watched

    for each in kernels.split():
        monkeypatch.setattr(f"{module}.{each}", watch(getattr(import_module(module), each)))
    warm_ups.WARM_UPS[name]()
    warmed = calls.copy()
    calls.clear()
    real_work()
    assert calls == warmed
    assert len(calls) == len(kernels.split())
