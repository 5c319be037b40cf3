"""Management strategy evaluation for fisheries."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mse import plot
    from mse.advice.decision import advise
    from mse.advice.result import Advice
    from mse.assessment.fitting import fit
    from mse.assessment.result import Assessment, open_fit
    from mse.cluster import ClusterError
    from mse.inputs import check
    from mse.kobe_advice.advice import kobe
    from mse.kobe_advice.result import KobeAdvice, open_kobe
    from mse.management import Management
    from mse.report.stored import write_report
    from mse.results import Results, open_results
    from mse.stages import condition, run, tune
    from mse.statistics.settings import StatisticSettings
    from mse.study import Study
    from mse.study_file import load_study
    from mse.tables.fishery import read_fishery
    from operating_models.abc.settings import AbcModel, AbcParameters
    from operating_models.grid.settings import GridModel
    from operating_models.production.settings import ProductionModel
    from procedures.errors import InputError, ProcedureError, TuningError
    from procedures.procedure import Procedure

__all__ = [
    "AbcModel",
    "AbcParameters",
    "Advice",
    "Assessment",
    "ClusterError",
    "GridModel",
    "InputError",
    "KobeAdvice",
    "Management",
    "Procedure",
    "ProcedureError",
    "ProductionModel",
    "Results",
    "StatisticSettings",
    "Study",
    "TuningError",
    "advise",
    "check",
    "condition",
    "fit",
    "kobe",
    "load_study",
    "open_fit",
    "open_kobe",
    "open_results",
    "plot",
    "read_fishery",
    "run",
    "tune",
    "write_report",
]

# Imported on first use, so that `mse --help` does not wait for numba and xarray.
_HOMES = {
    "AbcModel": "operating_models.abc.settings",
    "AbcParameters": "operating_models.abc.settings",
    "ClusterError": "mse.cluster",
    "Advice": "mse.advice.result",
    "Assessment": "mse.assessment.result",
    "InputError": "procedures.errors",
    "KobeAdvice": "mse.kobe_advice.result",
    "Management": "mse.management",
    "Procedure": "procedures.procedure",
    "ProcedureError": "procedures.errors",
    "GridModel": "operating_models.grid.settings",
    "ProductionModel": "operating_models.production.settings",
    "Results": "mse.results",
    "StatisticSettings": "mse.statistics.settings",
    "Study": "mse.study",
    "TuningError": "procedures.errors",
    "advise": "mse.advice.decision",
    "check": "mse.inputs",
    "condition": "mse.stages",
    "fit": "mse.assessment.fitting",
    "kobe": "mse.kobe_advice.advice",
    "load_study": "mse.study_file",
    "open_fit": "mse.assessment.result",
    "open_kobe": "mse.kobe_advice.result",
    "open_results": "mse.results",
    "read_fishery": "mse.tables.fishery",
    "run": "mse.stages",
    "tune": "mse.stages",
    "write_report": "mse.report.stored",
}


def __getattr__(name: str) -> object:
    if name == "plot":
        return import_module("mse.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'mse' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
