"""The arrays that the ABC kernels see, and where each parameter and term sits in them."""

from typing import NamedTuple

import numpy as np

from operating_models.age_structured.season_kernels import Stock, Year

# The parameter vector. A log deviation for each year after the first follows, and then three
# log parameters for each selectivity curve. Mortality is per year.
LOG_R0, LOGIT_DEPLETION, STEEPNESS, MORTALITY, SIGMA_R, DEVIATIONS = range(6)
PAIR = [STEEPNESS, MORTALITY]

SSB0, MSY, SSB_MSY, SHARE_OF_BOUND = range(4)

TERMS = (
    "kl_divergence",
    "index_term",
    "status_term",
    "overfishing_term",
    "untaken_catch_term",
    "recruitment_term",
    "parameter_term",
)
(
    DIVERGENCE,
    INDEX_TERM,
    STATUS_TERM,
    OVERFISHING_TERM,
    UNTAKEN_TERM,
    RECRUITMENT_TERM,
    PARAMETER_TERM,
) = range(len(TERMS))

STATUS = ("depletion", "ssb_ssbmsy", "f_fmsy")


class Biology(NamedTuple):
    mean_length: np.ndarray  # (season, cell)
    sd_length: np.ndarray  # (season, cell)
    weight: np.ndarray  # (season, cell)
    exposure: np.ndarray  # (season, cell): the season's mortality per unit of annual M
    nodes: np.ndarray  # standard scores at which selectivity is averaged over length
    node_weights: np.ndarray
    curve_of_fleet: np.ndarray
    logistic: np.ndarray  # (curve)


class Data(NamedTuple):
    catch: np.ndarray  # (year, season, fleet)
    annual_catch: np.ndarray
    first_shares: np.ndarray  # (season, fleet)
    log_index: np.ndarray  # (index, season, year), less the trend in catchability
    seen: np.ndarray  # the same shape: 1 where observed, else 0
    index_fleet: np.ndarray
    index_sd: np.ndarray
    index_weight: np.ndarray
    in_numbers: np.ndarray
    seasonal_catchability: np.ndarray
    lengths: np.ndarray  # (row, length): observed proportions
    log_lengths: np.ndarray
    length_fleet: np.ndarray  # (row)
    length_at_age: np.ndarray  # (season, cell, length)


class Priors(NamedTuple):
    mean: np.ndarray  # (parameter)
    precision: np.ndarray  # (parameter); 0 where the prior is elsewhere or the value is fixed
    cross_precision: float  # between steepness and mortality
    pair_factor: np.ndarray  # the Cholesky factor of their covariance, for `redraw`
    precision_shape: float  # of the gamma prior on 1/σr²; 0 where σr is fixed
    precision_rate: float
    status_quantity: np.ndarray  # positions in STATUS
    status_years: np.ndarray  # (prior, 2): first and last
    status_centre: np.ndarray
    status_sd: np.ndarray
    status_in_logs: np.ndarray


class Options(NamedTuple):
    """An infinite SD, cap or bound switches its term off."""

    length_weight: float
    divergence_cap: float
    overfishing_sd: float
    untaken_sd: float
    msy_bound: float
    bias_correction: bool
    redraw: bool


class Path(NamedTuple):
    """The trajectory and predictions of the last evaluation that changed them."""

    numbers: np.ndarray  # (year, season, cell)
    rates: np.ndarray  # (year, season, fleet)
    taken: np.ndarray  # (year, season, fleet)
    final: np.ndarray  # (cell): on 1 January after the last year
    ssb: np.ndarray
    recruits: np.ndarray
    untaken: np.ndarray
    status: np.ndarray  # (STATUS, year)
    abundance: np.ndarray  # (index, season, year)
    lengths: np.ndarray  # (row, length)
    divergence: np.ndarray  # (row)
    # Room to work:
    combined: np.ndarray
    mean_weight: np.ndarray
    pooled_ages: np.ndarray
    year_weight: np.ndarray


class Target(NamedTuple):
    biology: Biology
    data: Data
    priors: Priors
    options: Options
    wall: np.ndarray  # the drop at the KL cap, and the slope beyond it
    path: Path
    # What depends on the parameters, and must be put back after a rejection, lies in `memory`:
    # the arrays below are views of it.
    memory: np.ndarray
    evaluated: np.ndarray  # the parameters that the rest belongs to
    stock: Stock
    initial: Year  # per recruit
    per_r0: np.ndarray  # by the places above; SSB0 is NaN if no initial equilibrium exists
    msy_rates: np.ndarray  # (season)
    terms: np.ndarray
