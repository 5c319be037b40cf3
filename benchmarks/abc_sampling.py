"""The cost of ABC conditioning, on the real albacore data."""

import time

import numpy as np

from benchmarks.common import cpu_seconds, reference_data
from mse.core.sampling.metropolis import Sampler, shaped_blocks
from operating_models.abc.chain_kernels import advance
from operating_models.abc.chains import block_members, warm_up
from operating_models.abc.parameters import ParameterSpace
from operating_models.abc.target import make_target
from tests.operating_models import albacore
from tests.operating_models.plain_model import PlainStock

AUTHORS_SWEEP_SECONDS = 0.47  # the low end of its stated range
SWEEPS = 5000


def measure() -> list[dict]:
    folder = reference_data()
    data, model = albacore.real_data(folder), albacore.r1()
    space, chain = ParameterSpace.of(model, data), warm_up(model, data, 1, 0)
    point = albacore.reference_parameters(folder, "v1")
    plain = albacore.r1(indices=[{"name": "LL1", "sd": 0.173}])
    start = time.process_time()
    PlainStock(plain, data, point).evaluate()
    plain_sweep = 3 * (time.process_time() - start)

    def sweep_seconds(members: list[list[int]]) -> float:
        blocks = shaped_blocks(members, chain["covariance"])
        sampler = Sampler(advance, make_target(model, data), chain["state"], blocks, np.uint64(1))
        sampler.draw(1, 1000, adapt=True)
        return cpu_seconds(lambda: sampler.draw(1, SWEEPS)) / SWEEPS

    papers = sweep_seconds([[0, 1], list(space.deviations), space.selectivity])
    ours = sweep_seconds(list(block_members(space).values()))
    authors = {"baseline": "the authors' code", "baseline_cost": AUTHORS_SWEEP_SECONDS}
    numpy = {"baseline": "the tests' NumPy version", "baseline_cost": plain_sweep}
    return [
        {"work": work, "cost": cost, "unit": "sweep", **baseline, "stated": baseline is authors}
        for work, cost, baseline in (
            ("ABC sweep, the paper's three blocks", papers, authors),
            ("ABC sweep, our blocks", ours, authors),
            ("ABC sweep, our blocks", ours, numpy),
        )
    ]
