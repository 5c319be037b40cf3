"""Working out the settings that a study leaves to the data, before any chain starts."""

import numpy as np
import xarray as xr
from scipy.special import ndtri, rel_entr
from scipy.stats import qmc

from mse.core.errors import InputError
from operating_models.abc.chains import feasible_start
from operating_models.abc.evaluation import evaluate_vectors
from operating_models.abc.layout import MSY, PAIR
from operating_models.abc.options import SampleSize, SigmaPrior, Tolerance
from operating_models.abc.priors import PairPrior, sigma_r_quantile
from operating_models.abc.settings import AbcSettings
from operating_models.abc.target import make_target

_PAIRS, _FEWEST_KEPT_PAIRS = 8192, 100
_LENGTH_SAMPLES = 40_000


def resolve(model: AbcSettings, data: xr.Dataset) -> tuple[AbcSettings, list[str]]:
    """The model with numbers for R₀'s median, the h–M correlation and the cap; and notes on them.

    None depends on the study's seed.
    """
    changes: dict[str, object] = {}
    notes = []
    if model.r0.median is None:
        median = _r0_for_largest_catch(model, data)
        changes["r0"] = model.r0.model_copy(update={"median": median})
        notes.append(
            f"Assumed: the prior median of R0 is {median:,.0f} fish, at which MSY is the largest "
            "annual catch. State r0.median to change it."
        )
    stated = model.steepness_mortality_correlation
    if isinstance(stated, Tolerance) and PairPrior.of(model).sd.all():
        correlation = pair_correlation(model, data, stated.tolerance)
        changes["steepness_mortality_correlation"] = correlation
        notes.append(
            f"The prior correlation of steepness and natural mortality is {correlation:.2f}, that "
            f"of the pairs whose depletion at MSY is within {stated.tolerance:.1%} of that "
            "at the means."
        )
    if isinstance(size := model.lengths.cap, SampleSize):
        cap = divergence_cap(data["length_composition"].transpose(..., "length").values, size)
        changes["lengths"] = model.lengths.model_copy(update={"cap": cap})
        notes.append(f"The cap on the KL divergence is {cap:.2f}, from {size.sample_size} fish.")
    if isinstance(model.sigma_r, SigmaPrior):
        median, low, high = (sigma_r_quantile(model, p) for p in (0.5, 0.025, 0.975))
        notes.append(f"The prior on σr has median {median:.3f} (95%: {low:.3f} to {high:.3f}).")
    return model.model_copy(update=changes), notes


def _r0_for_largest_catch(model: AbcSettings, data: xr.Dataset) -> float:
    target = make_target(model, data)
    feasible_start(target, np.zeros(target.priors.mean.size))
    return float(target.data.annual_catch.max() / target.per_r0[MSY])


def pair_correlation(model: AbcSettings, data: xr.Dataset, tolerance: float) -> float:
    """The six steps of Hillary and Mosqueira's section 3.2, at the other priors' medians.

    Pairs come from the two marginals, as a Sobol sequence. Those are kept whose SSBmsy/SSB₀ is
    within a relative `tolerance` of its value at the means.
    """
    target, prior = make_target(model, data), PairPrior.of(model)
    vectors = np.tile(feasible_start(target, np.zeros(target.priors.mean.size)), (_PAIRS + 1, 1))
    scores = ndtri(qmc.Sobol(2, scramble=False).random(_PAIRS) + 0.5 / _PAIRS)
    vectors[1:, PAIR] = prior.mean + prior.sd * scores
    points = evaluate_vectors(model, data, vectors, ("ssb_msy", "ssb0"))
    depletion = (points["ssb_msy"] / points["ssb0"]).values
    kept = vectors[1:][abs(depletion[1:] / depletion[0] - 1) <= tolerance][:, PAIR]
    if len(kept) < _FEWEST_KEPT_PAIRS:
        raise InputError(
            f"steepness_mortality_correlation.tolerance is {tolerance:g}, which only {len(kept)} "
            f"of {_PAIRS} pairs meet. Raise it, or state the correlation as a number."
        )
    return float(np.clip(np.corrcoef(kept.T)[0, 1], -0.999, 0.999))


def divergence_cap(compositions: np.ndarray, size: SampleSize) -> float:
    """A quantile of Σ p ln(p/q), for multinomial samples p of each observed composition q.

    It is of the sum over the rows of `compositions`, or the largest of any one row's.
    """
    random, divergences = np.random.default_rng(0), []
    for observed in compositions / compositions.sum(axis=1, keepdims=True):
        samples = random.multinomial(size.sample_size, observed, _LENGTH_SAMPLES)
        divergences.append(rel_entr(samples / size.sample_size, observed).sum(axis=1))
    by_row = np.sum(divergences, axis=0, keepdims=True) if size.summed else np.array(divergences)
    return float(np.quantile(by_row, size.probability, axis=1).max())
