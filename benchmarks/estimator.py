"""The cost of one biomass dynamic fit in the loop, with the process SD estimated."""

from typing import Any

from benchmarks.common import cpu_seconds, row
from procedures.estimators.biomass_dynamic import BiomassDynamic
from tests.procedures.production import reference

YEARS = 70
LONGER = (140, 280, 560)
REPLICATES = 200
NUMPY_REPLICATES = 3
SAMTOOL_SECONDS = 0.149
OPTIONAL: dict[str, Any] = {
    "k_median_over_max_catch": 8,
    "k_sd": 0.8,
    "msy_median_over_max_catch": 0.8,
    "msy_sd": 0.5,
    "status_year": 2020,
    "status_depletion_median": 0.6,
    "status_sd": 0.4,
    "process_variance_prior": (4, 0.02),
    "index_timing": 0.5,
}


def _cost(estimator: BiomassDynamic, years: int) -> float:
    catch, index, _ = reference.simulate(1, REPLICATES * YEARS // years, years)
    observations = reference.observe(catch, cpue=index)
    if estimator.estimate(observations).failed.any():  # also compiles
        raise RuntimeError("A fit failed, so its cost would mean nothing.")
    seconds = cpu_seconds(lambda: estimator.estimate(observations), 2)
    return seconds / len(catch)


def _row(work: str, cost: float, baseline: str, seconds: float, stated: bool = False) -> dict:
    return row(f"Estimator's {work}", cost, "fit", baseline, seconds, stated)


def measure() -> list[dict]:
    """CPU seconds per fit, beside SAMtool's stated cost and the tests' NumPy version."""
    mode = BiomassDynamic(r_median=0.4, r_sd=0.3, inference="mode")
    posterior = BiomassDynamic(r_median=0.4, r_sd=0.3)
    catch, index, _ = reference.simulate(1, REPLICATES, YEARS)
    numpy_cost = cpu_seconds(
        lambda: [reference.fit(mode, catch[i], index[[i]]) for i in range(NUMPY_REPLICATES)], 1
    )
    mode_cost, posterior_cost = _cost(mode, YEARS), _cost(posterior, YEARS)
    samtool = "SAMtool 1.9.3 SP_SS, a point estimate", SAMTOOL_SECONDS, True
    drawn = f"posterior, {posterior.effective_draws} effective draws"
    return [
        _row(f"mode, {YEARS} years", mode_cost, *samtool),
        _row(
            f"mode, {YEARS} years",
            mode_cost,
            "NumPy and SciPy version",
            numpy_cost / NUMPY_REPLICATES,
        ),
        _row(f"{drawn}, {YEARS} years", posterior_cost, *samtool),
        *(
            _row(
                f"{plain.inference} with every optional prior and a timing, {YEARS} years",
                _cost(BiomassDynamic(**plain.model_dump(exclude_unset=True), **OPTIONAL), YEARS),
                "without them",
                cost,
            )
            for plain, cost in ((mode, mode_cost), (posterior, posterior_cost))
        ),
    ] + [
        _row(
            f"{drawn}, {years} years",
            _cost(posterior, years),
            f"{YEARS} years, scaled by length",
            posterior_cost * years / YEARS,
        )
        for years in LONGER
    ]
