"""What a manager has: observations, estimators and harvest control rules."""

from typing import TYPE_CHECKING

from mse.core.exports import lazy_exports

if TYPE_CHECKING:
    from mse.core.errors import InputError as InputError
    from mse.core.errors import ProcedureError as ProcedureError
    from procedures.estimators.biomass_dynamic import BiomassDynamic as BiomassDynamic
    from procedures.estimators.index import RecentIndex as RecentIndex
    from procedures.estimators.pella_tomlinson import PellaTomlinson as PellaTomlinson
    from procedures.estimators.truth import PerfectInformation as PerfectInformation
    from procedures.estimators.truth import Shortcut as Shortcut
    from procedures.observations import Observations as Observations
    from procedures.procedure import Procedure as Procedure
    from procedures.production.continuous.model import ContinuousTime as ContinuousTime
    from procedures.production.growth_prior import r_prior_from_interval as r_prior_from_interval
    from procedures.production.growth_prior import (
        r_prior_from_life_history as r_prior_from_life_history,
    )
    from procedures.production.state_space.model import StateSpace as StateSpace
    from procedures.rules.biomass import Bigeye as Bigeye
    from procedures.rules.biomass import HarvestRate as HarvestRate
    from procedures.rules.biomass import HockeyStick as HockeyStick
    from procedures.rules.biomass import Skipjack as Skipjack
    from procedures.rules.constant import ConstantCatch as ConstantCatch
    from procedures.rules.index import Buffer as Buffer
    from procedures.rules.index import IndexSlope as IndexSlope
    from procedures.rules.index import IndexTarget as IndexTarget
    from procedures.rules.points import Points as Points
    from procedures.user_code.python import PythonEstimator as PythonEstimator
    from procedures.user_code.python import PythonRule as PythonRule
    from procedures.user_code.r import REstimator as REstimator
    from procedures.user_code.r import RRule as RRule
else:
    __all__, __getattr__, __dir__ = lazy_exports(__name__)
