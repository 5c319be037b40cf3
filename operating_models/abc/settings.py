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
    """One point in the model's parameter space, on the natural scale."""

    r0: PositiveFloat
    """Unfished recruitment, in fish."""
    initial_depletion: float = Field(gt=0, lt=1)
    deviations: tuple[float, ...]
    """The log of recruitment over the curve, for each year after the first."""
    selectivity: dict[str, tuple[PositiveFloat, ...]]
    """By curve, in cm: peak, left width and right width; or midpoint and width."""
    steepness: float = Field(gt=0.2, lt=1)
    natural_mortality: PositiveFloat
    """Per year."""
    sigma_r: PositiveFloat


class AbcSettings(Settings):
    """The keys of `AbcModel`, on which its machinery stands."""

    kind: Literal["abc"] = "abc"
    tables: Tables = Tables()
    ss3: Ss3Inputs | None = None
    """Used when the data folder holds a Stock Synthesis run and no catch table."""

    spawning_season: PositiveInt = 1
    """Left out, this and the next two are the run's own where the data come from a run."""
    recruitment_season: PositiveInt = 1
    recruitment_shares: tuple[NonNegativeFloat, ...] | None = None
    """The share of recruits that settle in each season, in place of `recruitment_season`."""
    female_fraction: float = Field(0.5, gt=0, le=1)
    """Of recruits, in a model with two sexes."""
    plus_group: bool = True
    bias_correction: bool = False
    """If true, the stock-recruit curve is the mean of recruitment; if false, its median."""
    harvest_cap: float = Field(0.9, gt=0, lt=1)
    """The most that a season's fishing can take of an age class."""
    msy_harvest_bound: Limit[PositiveFloat] = None
    """A bound on the sum of all harvest rates in the search for MSY. The paper's is 0.9."""

    steepness: Annotated[float, Field(gt=0.2, lt=1)] | SteepnessPrior | None = None
    """This, `natural_mortality` and `sigma_r` may be left to a run. Tables need all three."""
    natural_mortality: PositiveFloat | NormalPrior | None = None
    """Per year, times the biology table's `relative_mortality` where it has one."""
    steepness_mortality_correlation: Annotated[float, Field(gt=-1, lt=1)] | Tolerance = Tolerance()
    """Where both have a prior."""
    treatment: Literal["cut", "joint", "redraw"] = "cut"
    """Whether h and M keep their prior, or the data update them. `redraw` is not valid."""
    sigma_r: PositiveFloat | SigmaPrior | None = None
    r0: RecruitmentPrior = RecruitmentPrior()
    initial_depletion: DepletionPrior = DepletionPrior()
    selectivity: dict[str, Selectivity] = Field(default_factory=dict)
    """By fleet, or by selectivity group where the fleets table has them."""

    indices: tuple[Index, ...] = Field(min_length=1)
    lengths: Lengths = Lengths()
    status_priors: dict[str, StatusPrior] = Field(default_factory=dict)
    """Under names of your choice, so that a variant can add or change one."""
    overfishing_sd: Annotated[PositiveFloat | Literal[False], Switchable] = False
    """The SD of a half-normal penalty on H/Hmsy above 1, in every year."""
    untaken_catch_sd: Annotated[PositiveFloat | Literal[False], Switchable] = 0.01
    """The SD of a penalty on the share of a year's catch that the harvest cap leaves untaken."""

    last_fitted_year: int | None = None
    """Later data are not fitted: the stock is carried through their catches."""
    revised_catch: str | None = None
    """A table of catches, in tonnes, under which the fitted years are replayed with no new fit."""
    sampling: Sampling = Sampling()
    reference_points: ReferencePoints = "projection"
    """What judges status: MSY under the projected shares, the conditioning's own, or a `Proxy`."""
    future: Future = Future()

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
