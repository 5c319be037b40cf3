"""An operating model that is conditioned by ABC-MCMC, as a study describes it."""

from typing import Annotated, Literal

import xarray as xr
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from mse.core.settings import Limit, Settings
from operating_models.abc.options import (
    DepletionPrior,
    Index,
    Lengths,
    NormalPrior,
    RecruitmentPrior,
    Sampling,
    Selectivity,
    SigmaPrior,
    Ss3Inputs,
    StatusPrior,
    SteepnessPrior,
    Switchable,
    Tables,
    Tolerance,
)
from operating_models.assumptions import Future
from operating_models.reference_points import ReferencePoints


class AbcParameters(Settings):
    """One point in an ABC model's parameter space, for `AbcModel.evaluate`.

    >>> point = mse.AbcParameters(
    ...     r0=1e7, initial_depletion=0.5, deviations=[0.0] * 20, selectivity={"LL1": [95, 10, 20]},
    ...     steepness=0.8, natural_mortality=0.3, sigma_r=0.3,
    ... )
    """

    r0: PositiveFloat
    """The unfished recruitment, in fish."""
    initial_depletion: float = Field(gt=0, lt=1)
    """The first year's SSB/SSB0."""
    deviations: tuple[float, ...]
    """The log of recruitment over the curve, for each year after the first."""
    selectivity: dict[str, tuple[PositiveFloat, ...]]
    """Holds, for each curve, its peak, left width and right width, or its midpoint and width, in
    cm."""
    steepness: float = Field(gt=0.2, lt=1)
    """The steepness of the Beverton-Holt curve."""
    natural_mortality: PositiveFloat
    """The rate of natural mortality, per year."""
    sigma_r: PositiveFloat
    """The SD of the log recruitment deviations."""


class AbcSettings(Settings):
    """The keys of `AbcModel`, on which its machinery stands."""

    kind: Literal["abc"] = "abc"
    tables: Tables = Tables()
    """Names the input files."""
    ss3: Ss3Inputs | None = None
    """Takes the inputs from a Stock Synthesis run, where there is no catch table. The run also
    supplies any seasons, steepness, mortality and σr left out."""

    spawning_season: PositiveInt = 1
    """The season of spawning."""
    recruitment_season: PositiveInt = 1
    """The season in which recruits settle."""
    recruitment_shares: tuple[NonNegativeFloat, ...] | None = None
    """The share that settles in each season, instead."""
    female_fraction: float = Field(0.5, gt=0, le=1)
    """The share of recruits that are female, with two sexes."""
    plus_group: bool = True
    """Whether the oldest age holds all older fish."""
    bias_correction: bool = False
    """Makes the stock-recruit curve the mean of recruitment, not its median."""
    harvest_cap: float = Field(0.9, gt=0, lt=1)
    """The largest share of an age class that a season's fishing takes."""
    msy_harvest_bound: Limit[PositiveFloat] = None
    """A bound on the sum of harvest rates in the search for MSY."""

    steepness: Annotated[float, Field(gt=0.2, lt=1)] | SteepnessPrior | None = None
    """A number, or a normal prior's `mean` and `sd`. Tables need it, `natural_mortality` and
    `sigma_r`."""
    natural_mortality: PositiveFloat | NormalPrior | None = None
    """A yearly rate, or a normal prior's `mean` and `sd`. It multiplies the biology table's
    `relative_mortality`."""
    steepness_mortality_correlation: Annotated[float, Field(gt=-1, lt=1)] | Tolerance = Tolerance()
    """The correlation of those two priors."""
    treatment: Literal["cut", "joint", "redraw"] = "cut"
    """Whether those two keep their prior (`cut`) or learn from the data (`joint`). `redraw` is not
    a valid sampler, and only serves comparisons."""
    sigma_r: PositiveFloat | SigmaPrior | None = None
    """The SD of log recruitment, σr, or the `shape` and `rate` of a gamma prior on 1/σr²."""
    r0: RecruitmentPrior = RecruitmentPrior()
    """A lognormal prior on unfished recruitment."""
    initial_depletion: DepletionPrior = DepletionPrior()
    """A logit-normal prior on the first year's SSB/SSB0."""
    selectivity: dict[str, Selectivity] = Field(default_factory=dict)
    """Holds lognormal priors by fleet or selectivity group. Medians are in cm, and those left out
    are read off the fleet's lengths."""

    indices: tuple[Index, ...] = Field(min_length=1)
    """Lists the indices that are fitted and that procedures see, as names or tables."""
    lengths: Lengths = Lengths()
    """Sets how the length compositions count."""
    status_priors: dict[str, StatusPrior] = Field(default_factory=dict)
    """Holds priors on stock status, by name."""
    overfishing_sd: Annotated[PositiveFloat | Literal[False], Switchable] = False
    """The SD of a half-normal penalty on any year's H/Hmsy above 1."""
    untaken_catch_sd: Annotated[PositiveFloat | Literal[False], Switchable] = 0.01
    """The SD of a penalty on the share of catch that `harvest_cap` leaves untaken."""

    last_fitted_year: int | None = None
    """The last year fitted. The stock is carried through any later catches."""
    revised_catch: str | None = None
    """A table of catches under which the fitted years are replayed with no new fit."""
    sampling: Sampling = Sampling()
    """Sets the length of the chains."""
    reference_points: ReferencePoints = "projection"
    """Judges status by MSY under the catch shares of the `projection`, by that of the `assessment`,
    or by a proxy."""
    future: Future = Future()
    """Changes projections, and leaves the conditioning as it is."""

    @property
    def index_names(self) -> tuple[str, ...]:
        """The indices that procedures see."""
        return tuple(index.name for index in self.indices)

    def source(self, table: str, data: xr.Dataset) -> str:
        """Where the `catch`, `indices` or `lengths` came from, for a message."""
        return "the run's data file" if "assessment" in data.attrs else getattr(self.tables, table)

    def fitted_data(self, data: xr.Dataset) -> xr.Dataset:
        """The part of the data that the conditioning depends on."""
        if "fitted_catch" in data:
            data = data.assign(catch=data["fitted_catch"]).drop_vars("fitted_catch")
        return data.sel(year=slice(None, self.last_fitted_year))
