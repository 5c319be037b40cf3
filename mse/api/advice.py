"""A procedure, applied to real data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from mse.advice.tac.from_run import recommend
from mse.advice.tac.outcome import Recommendation
from mse.advice.tac.request import Request
from mse.advice.tac.tested import check_late_imports
from mse.advice.tac.untested import recommend_adopted, recommend_untested
from mse.api.results import open_results
from mse.core.booleans import refuses_booleans
from mse.core.errors import InputError
from mse.core.summary import Summarised, Summary
from mse.stages.inputs import Location
from mse.study.file import load_adopted, load_study
from mse.study.settings import Study
from mse.views import notebook
from procedures.procedure import Procedure
from procedures.user_code.modules import afresh

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Summarised, Recommendation):
    """What a procedure gives on real data."""

    def _summary(self) -> Summary:
        return notebook.of_advice(self)

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        """A function that draws each figure, by name. There is none without a stored run.

        `advice.figures()["circumstances"]()` draws the real values on the simulated ranges.
        """
        from mse.views.figures.circumstances import plot_circumstances

        if self._courses is None:
            return {}
        return {"circumstances": partial(plot_circumstances, self, self._courses)}


@refuses_booleans
@afresh()
def advise(
    study: Study | Location | None = None,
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
    adopted: str | Procedure | None = None,
    index: str | None = None,
    untested: bool = False,
    catch_column: str | None = None,
) -> Advice:
    """Apply a procedure, as the run in `out` tested it, to real data. Nothing is written.

    The data are the tables that `model` names in the folder `data`, or else the files `catch` and
    `indices`, with the catch in `catch_column` if that is unclear. `year` is the TAC's first; by
    default, the one that the last catch and the lags give. `last_tac`, in tonnes, is needed after
    the first decision. 1 − `level` is the rate of false alarms of exceptional circumstances.
    `replicate` takes that replicate's random numbers.

    `untested` applies the study's procedure as it is written, and reads no run. `adopted` names a
    commission's procedure, or is a `Procedure` that starts from one, and needs no study; `index`
    then chooses the column of its index.

        mse.advise(adopted="iotc-bigeye", catch="bigeye.csv", last_tac=94_803).tac
    """
    request = Request(
        data, procedure, model, catch, indices, year, last_tac, level, replicate, catch_column
    )
    if adopted is not None:
        of_study = {"a study": study, "--data": data, "--procedure": procedure, "--model": model}
        of_study |= {"--untested": "yes" if untested else None}
        if extra := [name for name, value in of_study.items() if value is not None]:
            raise InputError(f"--adopted stands alone, with its tables. Leave out {extra[0]}.")
        chosen = adopted if isinstance(adopted, Procedure) else load_adopted(adopted)
        return Advice(**vars(recommend_adopted(chosen, request, index)))
    if study is None:
        raise InputError("Name a study, or an adopted procedure, as in --adopted iotc-bigeye.")
    if index is not None:
        raise InputError("--index goes with --adopted. A study's procedure names its own indices.")
    study = study if isinstance(study, Study) else load_study(study)
    if untested:
        return Advice(**vars(recommend_untested(study, request)))
    results = open_results(out)
    recommendation = recommend(study, results, request)
    check_late_imports(results)
    return Advice(**vars(recommendation))
