"""Management strategy evaluation for fisheries."""

from typing import TYPE_CHECKING

from mse.core.exports import lazy_exports

if TYPE_CHECKING:
    from mse import plot as plot
    from mse.api.advice import Advice as Advice
    from mse.api.advice import advise as advise
    from mse.api.fit import Assessment as Assessment
    from mse.api.fit import fit as fit
    from mse.api.fit import open_fit as open_fit
    from mse.api.kobe import KobeAdvice as KobeAdvice
    from mse.api.kobe import kobe as kobe
    from mse.api.kobe import open_kobe as open_kobe
    from mse.api.report import write_report as write_report
    from mse.api.results import Results as Results
    from mse.api.results import open_results as open_results
    from mse.api.studies import check as check
    from mse.api.studies import condition as condition
    from mse.api.studies import run as run
    from mse.api.studies import tune as tune
    from mse.core.errors import ClusterError as ClusterError
    from mse.core.errors import InputError as InputError
    from mse.core.errors import ProcedureError as ProcedureError
    from mse.core.errors import TuningError as TuningError
    from mse.readers.tables.fishery import read_fishery as read_fishery
    from mse.simulation.management import Management as Management
    from mse.simulation.statistics.settings import StatisticSettings as StatisticSettings
    from mse.study.file import load_study as load_study
    from mse.study.settings import Study as Study
    from operating_models.abc.kind import AbcModel as AbcModel
    from operating_models.abc.settings import AbcParameters as AbcParameters
    from operating_models.grid.kind import GridModel as GridModel
    from operating_models.production.kind import ProductionModel as ProductionModel
    from procedures.procedure import Procedure as Procedure
else:
    __all__, __getattr__, __dir__ = lazy_exports(__name__)
