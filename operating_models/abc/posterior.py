"""Draws as labelled quantities, and the verdict on their convergence."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from mse.core.sampling.convergence import LEAST_ESS, MOST_RHAT
from mse.core.sampling.diagnostics import chain_diagnostics
from operating_models.abc.evaluation import evaluate_vectors
from operating_models.abc.layout import PAIR, SIGMA_R, STATUS
from operating_models.abc.parameters import ParameterSpace
from operating_models.abc.priors import PairPrior, sigma_r_quantile
from operating_models.abc.settings import AbcSettings
from operating_models.abc.target import make_target
from operating_models.summaries import interval_table

_DERIVED = (*STATUS, "ssb0", "ssb_msy", "msy", "kl_divergence")


@dataclass
class Sample:
    """What a treatment of h and M yields."""

    vectors: np.ndarray
    """(chain, iteration, parameter)."""
    posterior: xr.Dataset
    summary: pd.DataFrame
    acceptance: pd.DataFrame
    """By chain and block."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, model: AbcSettings, data: xr.Dataset, vectors: np.ndarray, acceptance: pd.DataFrame
    ) -> "Sample":
        posterior = quantities(model, data, vectors)
        summary = interval_table(posterior, ("chain", "iteration"), chain_diagnostics)
        return cls(vectors, posterior, summary, acceptance)

    def label(self, row: int) -> str:
        quantity, year = self.summary.loc[row, ["quantity", "year"]]
        return quantity if pd.isna(year) else f"{quantity} in {year:.0f}"

    def chain_faults(self) -> list[str]:
        rhat, faults = self.summary["rhat"], []
        if rhat.isna().all():
            return ["the chains never moved"]
        if rhat.max() > MOST_RHAT:
            name = self.label(rhat.idxmax())
            faults.append(f"R-hat is {rhat.max():.3f} for {name} (want ≤ {MOST_RHAT})")
        if (ess := self.summary[["ess", "ess_tail"]].min(axis=1)).min() < LEAST_ESS:
            name = self.label(ess.idxmin())
            faults.append(f"bulk or tail ESS is {ess.min():.0f} for {name} (want ≥ {LEAST_ESS})")
        return faults

    def warn_unconverged(self, faults: list[str], fix: str) -> None:
        if faults:
            self.warnings.append(
                f"The conditioning has NOT CONVERGED: {'; '.join(faults)}. Do not use these "
                f"results for advice. {fix}"
            )


def quantities(model: AbcSettings, data: xr.Dataset, vectors: np.ndarray) -> xr.Dataset:
    """Status, reference points and parameters by chain and iteration."""
    derived = evaluate_vectors(model, data, vectors.reshape(-1, vectors.shape[-1]), _DERIVED)
    derived = derived.coarsen(draw=vectors.shape[1]).construct(draw=("chain", "iteration"))
    parameters = ParameterSpace.of(model, data).to_dataset(vectors, "chain", "iteration")
    return xr.merge([derived[list(_DERIVED)].rename(year="fitted_year"), parameters])


def prior_vectors(
    model: AbcSettings, data: xr.Dataset, count: int, random: np.random.Generator
) -> np.ndarray:
    """Independent draws from the parameters' own priors, which status priors do not touch."""
    priors, pair = make_target(model, data).priors, PairPrior.of(model)
    sds = np.where(priors.precision > 0, priors.precision, np.inf) ** -0.5
    vectors = priors.mean + sds * random.standard_normal((count, sds.size))
    vectors[:, PAIR] = [pair.draw(random) for _ in range(count)]
    vectors[:, SIGMA_R] = [sigma_r_quantile(model, chance) for chance in random.random(count)]
    places, sigma = ParameterSpace.of(model, data).deviations, vectors[:, [SIGMA_R]]
    noise = random.standard_normal((count, len(places)))
    vectors[:, places] = sigma * noise - model.bias_correction * sigma**2 / 2
    return vectors
