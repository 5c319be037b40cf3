"""A tested procedure, applied to real data."""

from dataclasses import dataclass

from mse.advice.tac.decision import Request, recommend
from mse.advice.tac.outcome import Recommendation
from mse.advice.tac.tested import check_late_imports
from mse.api.results import open_results
from mse.core.booleans import refuses_booleans
from mse.core.summary import Summarised, Summary
from mse.stages.inputs import Location
from mse.study.file import load_study
from mse.study.settings import Study
from mse.views import notebook
from procedures.user_code.modules import afresh


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Summarised, Recommendation):
    """What a tested procedure gives on real data."""

    def _summary(self) -> Summary:
        return notebook.of_advice(self)


@refuses_booleans
@afresh()
def advise(
    study: Study | Location,
    out: Location = "out",
    *,
    data: Location | None = None,
    procedure: str | None = None,
    model: str | None = None,
    catch: Location | None = None,
    indices: Location | None = None,
    year: int | None = None,
    last_tac: float | None = None,
    level: float = 0.95,
    replicate: int | None = None,
) -> Advice:
    """Apply a procedure, as the run in `out` tested it, to real data. Nothing is written.

    The data are the tables that `model` names in the folder `data`, or else the files `catch` and
    `indices`. `year` is the TAC's first; by default, the one that the last catch and the lags
    give. `last_tac`, in tonnes, is needed after the first decision. `level` is the share of
    simulated values that count as foreseen. `replicate` takes that replicate's random numbers.
    """
    request = Request(data, procedure, model, catch, indices, year, last_tac, level, replicate)
    study = study if isinstance(study, Study) else load_study(study)
    results = open_results(out)
    recommendation = recommend(study, results, request)
    check_late_imports(results)
    return Advice(**vars(recommendation))
