"""A management procedure: an estimator and a rule."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, Union

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from mse.core.errors import InputError
from mse.core.messages import suggest
from mse.core.settings import Settings
from procedures.adopted import ADOPTED, AdoptedName
from procedures.estimators.base import Estimate, Estimator
from procedures.kinds import ESTIMATORS, RULES
from procedures.observations import Observations
from procedures.rules.base import Rule, Steps
from procedures.tuning_settings import Sweep, Tune
from procedures.user_code.function import UserFunction
from procedures.user_code.python import PythonEstimator, PythonRule

if TYPE_CHECKING:
    AnyRule = Rule
    AnyEstimator = Estimator
else:
    AnyRule = Annotated[Union[*RULES.values()], Field(discriminator="kind")]
    AnyEstimator = Annotated[Union[*ESTIMATORS.values()], Field(discriminator="kind")]


@dataclass(frozen=True)
class Decision:
    """A TAC for each replicate of a batch, and how it was reached."""

    tac: np.ndarray
    """Tonnes a year: the last TAC where the estimate failed."""
    failed: np.ndarray
    estimate: Mapping[str, np.ndarray]
    steps: Steps
    """The rule's working. It means nothing where the estimate failed."""


class Procedure(Settings):
    """An estimator and a rule, which set a TAC from observations alone.

    Either part may be a plain Python function.

    >>> procedure = mse.Procedure(
    ...     estimator=procedures.RecentIndex(index="LL1"),
    ...     rule=procedures.IndexTarget(target=1.0, max_change=0.15),
    ...     tune={"parameter": "rule.target", "target": 0.6},
    ... )
    """

    rule: AnyRule
    """Turns the estimates into a TAC."""
    estimator: AnyEstimator | None = None
    """Turns the data into what the rule needs."""
    tune: Tune | None = None
    """Sets one parameter so that a statistic meets a target."""
    sweep: Sweep | None = None
    """Chooses several parameters, for the best of one statistic within limits on others."""
    adopted: AdoptedName | None = None
    """Starts from the official settings of `iotc-bigeye` or `iccat-north-swordfish`. Your own keys
    change them."""

    @model_validator(mode="before")
    @classmethod
    def _start_from_adopted(cls, given: Any) -> Any:
        name = given.get("adopted") if isinstance(given, Mapping) else None
        if name is None:
            return given
        if not isinstance(name, str) or name not in ADOPTED:
            raise ValueError(
                f"no adopted procedure is named {name!r}. {suggest(str(name), ADOPTED)}"
            )
        return ADOPTED[name].under(given)

    @field_validator("rule", "estimator", mode="before")
    @classmethod
    def _wrap_function(cls, part: Any) -> Any:
        is_function = callable(part) and not isinstance(part, type)
        return {"kind": "python", "function": part} if is_function else part

    @field_validator("tune", "sweep", mode="before")
    @classmethod
    def _switch_off(cls, request: Any) -> Any:
        return None if request is False else request  # TOML has no null

    @field_validator("estimator")
    @classmethod
    def _default_to_rule_needs(cls, estimator: Any, info: ValidationInfo) -> Any:
        if isinstance(estimator, PythonEstimator) and not estimator.returns and "rule" in info.data:
            return estimator.model_copy(update={"returns": info.data["rule"].required})
        return estimator

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        if self.tune and self.sweep:
            raise ValueError("give tune or sweep, not both")
        if missing := [name for name in self.rule.required if name not in self.quantities]:
            supplied = (
                f"the {self.estimator.kind} estimator gives {', '.join(self.quantities)}"
                if self.estimator
                else "there is no estimator"
            )
            fix = (
                self.estimator.fix_for(missing)
                if self.estimator
                else "choose an estimator that gives what the rule needs"
            )
            raise ValueError(
                f"the {self.rule.kind} rule needs {', '.join(missing)}, but {supplied}; {fix}"
            )
        for part in self._user_parts.values():
            if part.file is None:  # files are checked once they are located
                self._check_function(part)
        return self

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the estimates that are stored."""
        return self.estimator.quantities if self.estimator else ()

    @property
    def files(self) -> tuple[Path, ...]:
        """The user's files that results depend on."""
        files = (file for part in self._user_parts.values() for file in part.source_files)
        return tuple(dict.fromkeys(files))

    def located(self, folder: Path | str) -> Self:
        """Find the user's files in a folder, and check that their functions can be called."""
        parts = {name: part.located(Path(folder)) for name, part in self._user_parts.items()}
        for part in parts.values():
            self._check_function(part)
        return self.model_copy(update=parts)

    def check(self, index_names: Iterable[str]) -> None:
        """Refuse an estimator that asks for an index which the data lack."""
        if self.estimator:
            self.estimator.check(list(index_names))

    def check_ssb_unit(self, unit: str) -> None:
        """Refuse a rule that would take a share of a true SSB which is not in tonnes.

        Etarg × biomass is MSY × SSB/SSBmsy, in which the unit cancels.
        """
        needed = self.rule.required
        takes_share = "biomass" in needed and "target_exploitation_rate" not in needed
        if unit != "t" and takes_share and self.estimator and self.estimator.reads_truth:
            raise InputError(
                f"the {self.rule.kind} rule would take the true SSB for tonnes, but this operating "
                f'model\'s is in {unit}. Use a rule on ratios, such as kind = "points" with '
                'base = "fmsy-biomass", or an estimator that works from catches and indices.'
            )

    def decide(self, observations: Observations, known: Estimate | None = None) -> Decision:
        """Estimate, unless that is `known`, then apply the rule. A failure keeps the last TAC."""
        estimate = known or self._estimate(observations)
        steps = self.rule.decide(estimate, observations)
        tac = np.where(estimate.failed, observations.last_tac, steps["tac"])
        return Decision(tac, estimate.failed, estimate.values, steps)

    def _estimate(self, observations: Observations) -> Estimate:
        if self.estimator is None:
            return Estimate({}, np.zeros(observations.last_tac.shape, dtype=bool))
        estimate = self.estimator.estimate(observations)
        return Estimate(estimate.values, self.rule.lacks(estimate))

    @property
    def _user_parts(self) -> dict[str, UserFunction]:
        parts: dict[str, object] = {"estimator": self.estimator, "rule": self.rule}
        return {name: part for name, part in parts.items() if isinstance(part, UserFunction)}

    def _check_function(self, part: UserFunction) -> None:
        if not (isinstance(part, PythonRule) and part.takes_estimate):
            part.check_arguments()
        elif self.estimator:
            part.check_arguments("estimate")
        else:
            raise InputError(
                f"{part.name} takes `estimate`, but the procedure has no estimator. "
                "Add one, or remove that argument."
            )
