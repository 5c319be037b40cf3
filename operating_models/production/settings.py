"""An operating model that is conditioned by fitting a production model, as a study describes it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.core.settings import Settings
from operating_models.assumptions import Future
from operating_models.reference_points import ReferencePoints
from procedures.production.assessment import Inference
from procedures.production.continuous.model import ContinuousTime
from procedures.production.state_space.model import StateSpace

Dynamics = Annotated[StateSpace | ContinuousTime, Field(discriminator="kind")]


class SeriesTables(Settings):
    """The input files, relative to the data folder, and how they are read."""

    catch: str = "catch.csv"
    """The table of catches, in tonnes. Fleets are summed."""
    indices: str | None = None
    """The table of indices, unless they are columns of the catch table."""
    catch_column: str | None = None
    """The column of catch, where several could be it. "A+B" sums columns or fleets."""
    earlier_catch: str | None = None
    """A Stock Synthesis data file, whose catches fill the years before the catch table's first."""
    years: tuple[int, int] | None = None
    """The first and last year to use."""
    annual: bool = False
    """Fits seasonal tables by year."""
    use_errors: bool = False
    """Takes the observation SDs from the tables' CVs or SEs."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.years and self.years[0] > self.years[1]:
            raise ValueError("years ends before it starts: write [first, last]")
        return self


class ProductionSettings(Settings):
    """The keys of `ProductionModel`, on which its machinery stands."""

    kind: Literal["production"] = "production"
    tables: SeriesTables = SeriesTables()
    """Names the input files."""
    indices: tuple[str, ...] = Field(min_length=1)
    """Lists the indices that are fitted and that procedures see."""
    model: Dynamics
    """The `state-space` or `continuous` model, with its priors."""
    sampling: Inference = Inference()
    """Sets how the posterior is drawn."""
    reference_points: ReferencePoints = "projection"
    """Judges status by MSY under the catch shares of the `projection`, by that of the `assessment`,
    or by a proxy."""
    future: Future = Future()
    """Changes projections. Its `recruitment_` keys describe a year's process error, which by
    default has no autocorrelation."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.indices)) < len(self.indices):
            raise ValueError("indices names an index twice; name each once")
        return self
