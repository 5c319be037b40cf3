"""What a manager has: observations, estimators and harvest control rules."""

from importlib import import_module
from typing import Any

# Imported on first use: numba and pydantic would otherwise delay even `mse --help`.
_MODULES = {
    "Bigeye": "biomass_rules",
    "BiomassDynamic": "production.estimator",
    "Buffer": "index_rules",
    "ConstantCatch": "rules",
    "ContinuousTime": "production.continuous",
    "HarvestRate": "biomass_rules",
    "HockeyStick": "biomass_rules",
    "IndexSlope": "index_rules",
    "IndexTarget": "index_rules",
    "InputError": "errors",
    "Observations": "observations",
    "PerfectInformation": "truth_estimators",
    "Procedure": "procedure",
    "ProcedureError": "errors",
    "PythonEstimator": "user_functions",
    "PythonRule": "user_functions",
    "RecentIndex": "index_estimator",
    "Shortcut": "truth_estimators",
    "Skipjack": "biomass_rules",
    "StateSpace": "production.state_space",
    "r_prior_from_interval": "production.growth_prior",
    "r_prior_from_life_history": "production.growth_prior",
}

__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
