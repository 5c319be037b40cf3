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
from mse.study.file import as_study, load_adopted
from mse.study.settings import Study
from mse.views import notebook
from procedures.procedure import Procedure
from procedures.user_code.modules import afresh

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Summarised, Recommendation):
    __doc__ = Recommendation.__doc__

    def _summary(self) -> Summary:
        return notebook.of_advice(self)

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        """Gives, by name, a function that draws each figure.

        "circumstances" draws the real values on the simulated ranges, so it needs a stored run.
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
    """Apply a tested or an adopted procedure to real data, and return its `Advice`.

    Nothing is written.

    Arguments:
        study, out: The study, and the folder of the run that tested the procedure.
        data: The folder of this year's tables, under the names in the study.
        procedure: Its name, needed if the run tested several.
        model: The operating model whose tables and indices are meant, by default the first.
        catch, indices, catch_column: Tables as `fit` takes them, in place of the model's. A grid
            needs these. Indices keep their names in the study.
        year: The TAC's first year, by default the last year of catch plus both lags.
        last_tac: The TAC in force, in tonnes. It is needed after the first decision.
        level: The chance that no false alarm of exceptional circumstances is raised.
        replicate: Uses that replicate's random numbers, so that its data give its TAC.
        adopted: A commission's procedure by name, or a `Procedure` that starts from one. It needs
            no study.
        index: The index for `adopted`, if there are several.
        untested: Applies the study's procedure as it is written, and reads no run.

    >>> advice = mse.advise(
    ...     adopted="iotc-bigeye", catch="my-study/simulated_catch.csv",
    ...     indices="my-study/simulated_cpue.csv", index="LL1", last_tac=36_000,
    ... )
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
    study = as_study(study)
    if untested:
        return Advice(**vars(recommend_untested(study, request)))
    results = open_results(out)
    recommendation = recommend(study, results, request)
    check_late_imports(results)
    return Advice(**vars(recommendation))
