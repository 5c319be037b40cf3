"""How a procedure asks for its parameters to be chosen. The study does the choosing."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from mse.core.settings import Settings


def _equal_weights(models: Any) -> Any:
    names = [models] if isinstance(models, str) else models
    return dict.fromkeys(names, 1.0) if isinstance(names, list | tuple) else models


def _join_dotted_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads an unquoted `rule.catch` as a table within a table."""
    joined: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            joined |= {f"{key}.{k}": v for k, v in _join_dotted_keys(value).items()}
        else:
            joined[key] = value
    return joined


Weights = Annotated[dict[str, PositiveFloat], Field(min_length=1), BeforeValidator(_equal_weights)]
Period = str | tuple[int, int]


class Constraint(Settings):
    """A limit on the mean of a statistic."""

    statistic: str
    """The statistic whose mean is limited."""
    at_least: float | None = None
    """The lowest mean allowed."""
    at_most: float | None = None
    """The highest mean allowed."""
    period: Period | None = None
    """The limit's own period, if it differs."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.at_least is None and self.at_most is None:
            raise ValueError("give at_least or at_most")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise ValueError("at_least is above at_most; lower the one or raise the other")
        return self

    def slack(self, value: float) -> float:
        """How far inside the limit a value lies; negative if it is outside."""
        low = -math.inf if self.at_least is None else self.at_least
        high = math.inf if self.at_most is None else self.at_most
        return min(value - low, high - value)


class Tune(Settings):
    """Sets one parameter so that the mean of a statistic meets a target."""

    parameter: str
    """A number of the rule or estimator, such as `rule.catch`. The search starts from its stated
    value."""
    statistic: str = "p_green"
    """The statistic whose mean is tuned."""
    target: float | Annotated[tuple[float, ...], Field(min_length=1)]
    """The value sought. A list gives one procedure for each, such as `NAME-0.6`."""
    period: Period | None = None
    """A period's name or a span of years, needed if the study has several."""
    periods: tuple[Period, ...] | None = Field(None, min_length=1)
    """Lists several instead. The worst is brought to the target."""
    constraints: tuple[Constraint, ...] = ()
    """Lists limits, each with a `statistic`, and `at_least` or `at_most`. If the target breaks one,
    the nearest value within them wins."""
    models: Weights | None = None
    """Lists operating models, or gives their weights by name. The default is the reference set."""
    range: tuple[float, float] | None = None
    """The lowest and highest value to try, by default within a factor of 100 of the start."""
    whole: bool = False
    """Whether your own function takes only whole numbers for it."""

    @property
    def targets(self) -> tuple[float, ...]:
        return self.target if isinstance(self.target, tuple) else (self.target,)

    @field_validator("period", mode="before")
    @classmethod
    def _only_one(cls, period: Any) -> Any:
        named = isinstance(period, list | tuple) and any(
            isinstance(each, list | tuple) or (isinstance(each, str) and not each.isdigit())
            for each in period
        )
        if named:
            raise ValueError("takes one period. For the worst of several, write periods = [...]")
        return period

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.period is not None and self.periods:
            raise ValueError("give period or periods, not both")
        if self.range and not self.range[0] < self.range[1]:
            raise ValueError("give range = [lowest, highest]")
        if len({f"{each:g}" for each in self.targets}) < len(self.targets):
            raise ValueError("target lists a number twice; give each once")
        return self


class Sweep(Settings):
    """Tries many combinations of parameters, and keeps the best that meets the constraints."""

    parameters: dict[str, Annotated[tuple[float, ...], Field(min_length=2)]] = Field(min_length=1)
    """Lists the values of each parameter. Every combination is tried."""
    points: int | None = Field(None, ge=2, le=10_000)
    """Spreads this many combinations evenly instead, between each parameter's two values."""
    best: str = "mean_catch"
    """The statistic to make as good as possible."""
    constraints: tuple[Constraint, ...] = ()
    """Lists limits that the choice must meet, each with a `statistic`, and `at_least` or
    `at_most`."""
    front: tuple[str, ...] | None = Field(None, min_length=2)
    """Lists the statistics of the Pareto front, by default `best` and those of the constraints."""
    period: Period | None = None
    """A period's name or a span of years, needed if the study has several."""
    models: Weights | None = None
    """Lists operating models, or gives their weights by name. The default is the reference set."""

    @model_validator(mode="before")
    @classmethod
    def _join_parameters(cls, given: Any) -> Any:
        # Not a field's validator, which would run after the values are checked for booleans.
        parameters = given.get("parameters") if isinstance(given, Mapping) else None
        if not isinstance(parameters, Mapping):
            return given
        return {**given, "parameters": _join_dotted_keys(parameters)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, values in self.parameters.items() if self.points else ():
            if len(values) != 2 or not values[0] < values[1]:
                raise ValueError(f"with points, give {name} as [lowest, highest]")
        return self
