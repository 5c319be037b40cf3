"""The cost of conditioning albacore's scenario R1 to convergence, diagnostics included."""

from benchmarks.common import AUTHORS_SCENARIO_SECONDS, cpu_seconds, reference_data
from tests.operating_models import albacore


def measure() -> list[dict]:
    data = albacore.real_data(reference_data())
    albacore.r1(sampling={"draws": 8, "warmup": 1000, "sweeps": 40}).condition(data, 1)  # compiles

    def converge(treatment: str) -> None:
        if warnings := albacore.r1_uncertain(treatment=treatment).condition(data, 1).warnings:
            raise RuntimeError(warnings)

    return [
        {
            "work": work,
            "cost": cpu_seconds(lambda treatment=treatment: converge(treatment), repeats=1),
            "unit": "scenario",
            "baseline": "the authors' code, unconverged",
            "baseline_cost": AUTHORS_SCENARIO_SECONDS,
            "stated": True,
        }
        for treatment, work in (
            ("joint", "R1 under `joint`, to R̂ ≤ 1.01 and ESS ≥ 400"),
            ("cut", "R1, 1,000 `cut` draws"),
        )
    ]
