"""Every rule and estimator that a study can name. A new one takes a line here."""

from mse.core.settings import by_kind
from procedures.estimators.base import Estimator
from procedures.estimators.biomass_dynamic import BiomassDynamic
from procedures.estimators.index import RecentIndex
from procedures.estimators.pella_tomlinson import PellaTomlinson
from procedures.estimators.truth import PerfectInformation, Shortcut
from procedures.rules.base import Rule
from procedures.rules.biomass import Bigeye, HarvestRate, HockeyStick, Skipjack
from procedures.rules.constant import ConstantCatch
from procedures.rules.index import Buffer, IndexSlope, IndexTarget
from procedures.rules.points import Points
from procedures.user_code.python import PythonEstimator, PythonRule
from procedures.user_code.r import REstimator, RRule

RULES: dict[str, type[Rule]] = by_kind(
    ConstantCatch,
    HarvestRate,
    HockeyStick,
    Skipjack,
    Bigeye,
    IndexTarget,
    IndexSlope,
    Buffer,
    Points,
    PythonRule,
    RRule,
)
ESTIMATORS: dict[str, type[Estimator]] = by_kind(
    BiomassDynamic,
    PellaTomlinson,
    RecentIndex,
    PerfectInformation,
    Shortcut,
    PythonEstimator,
    REstimator,
)
