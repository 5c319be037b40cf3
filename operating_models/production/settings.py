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
    indices: str | None = None
    """By default, the indices are columns of the catch table."""
    catch_column: str | None = None
    """Needed where the table has several columns of catch."""
    earlier_catch: str | None = None
    """A Stock Synthesis data file, whose catches fill the years before the catch table's first."""
    years: tuple[int, int] | None = None
    """The first and last year to use. By default, all."""
    annual: bool = False
    """If true, seasonal tables are fitted by year."""
    use_errors: bool = False
    """If true, the tables' CVs or SEs are the observation SDs."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.years and self.years[0] > self.years[1]:
            raise ValueError("years ends before it starts: write [first, last]")
        return self


class ProductionSettings(Settings):
    """The keys of `ProductionModel`, on which its machinery stands."""

    kind: Literal["production"] = "production"
    tables: SeriesTables = SeriesTables()
    indices: tuple[str, ...] = Field(min_length=1)
    """The indices that are fitted, and that procedures see."""
    model: Dynamics
    sampling: Inference = Inference()
    reference_points: ReferencePoints = "projection"
    """What judges status: MSY under the projected shares, the fit's own, or a `Proxy`."""
    future: Future = Future()
    """Its `recruitment_` settings describe a year's process error."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.indices)) < len(self.indices):
            raise ValueError("indices names an index twice; name each once")
        return self
