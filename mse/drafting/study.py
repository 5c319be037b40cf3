"""A whole study file, drafted from an assessment's folder."""

import os
import tomllib
from pathlib import Path
from typing import NamedTuple

from mse.core.errors import InputError
from mse.drafting.abc_model import abc_model
from mse.drafting.assessment import Assessment, read_assessment
from mse.drafting.candidates import candidates
from mse.drafting.models import grid_model, other_status, robustness_set
from mse.drafting.objective import calendar, periods, reachable_objective
from mse.drafting.text import REVIEW, comment, figure, keys, review, table
from mse.simulation.management import Management
from mse.study.settings import Study
from mse.study.templates import refuse_taken, write_new
from operating_models.grid.kind import GridModel

KINDS = ("grid", "abc")
_REPLICATES = 200
_MOST_NAMED = 4


class Draft(NamedTuple):
    file: Path
    summary: str
    """What was read, for the user to confirm."""
    guesses: int
    warnings: list[str]


def draft_study(folder: Path, source: Path, kind: str, settings: GridModel) -> Draft:
    """Write `study.toml` in `folder`, from the run or grid in `source`. No file is replaced."""
    if kind not in KINDS:
        raise InputError(f"--kind is {kind!r}. Choose {' or '.join(KINDS)}.")
    if kind == "abc" and settings.calendar:
        raise InputError(
            "An ABC model cannot be drafted from a run whose years are quarters. Leave out "
            "--kind abc, to take the assessment itself as the operating model."
        )
    file = folder / "study.toml"
    refuse_taken([file])
    assessment = read_assessment(source, settings)
    management = calendar(assessment)
    warnings = list(assessment.data.attrs["warnings"])
    if kind == "abc":
        run = next(iter(assessment.runs.values()))
        run = run.parent if run.is_file() else run
        model, indices, first_year = abc_model(assessment, run, _path(run, folder))
    else:
        model = grid_model(assessment, _path(source, folder))
        indices, first_year = list(assessment.indices), int(assessment.data["year"][0])
        warnings += other_status(assessment)
    summary = _summary(assessment, indices)
    lines = [
        *comment(f"A draft, from Stock Synthesis output. {summary}"),
        *comment("Each guess has a comment marked REVIEW above it. Go through them before use."),
        "",
        *keys(title=f"{source.resolve().name}: a draft study", seed=1),
        *review("enough for a first look. Use 1000 or more for advice."),
        *keys(replicates=_REPLICATES),
        *_terms(assessment, management),
        *model,
        *robustness_set(management.first_year, bool(indices)),
        *candidates(assessment, reachable_objective(assessment, management), indices, first_year),
    ]
    text = "\n".join(lines) + "\n"
    Study.model_validate(tomllib.loads(text))
    write_new(folder, {file: text.encode()})
    return Draft(file, summary, text.count(REVIEW), warnings)


def _path(target: Path, folder: Path) -> str:
    """Relative where the two are near, so that they can be moved together."""
    target = target.parent.resolve() / target.name if target.is_symlink() else target.resolve()
    folder = folder.resolve()
    is_near = any(target.is_relative_to(each) for each in [folder, *folder.parents[:-1]][:3])
    return (Path(os.path.relpath(target, folder)) if is_near else target).as_posix()


def _summary(assessment: Assessment, indices: list[str]) -> str:
    year, count = assessment.last_year, len(assessment.runs)
    opening = "The run ends" if count == 1 else f"The {count} runs end"
    seen = ", ".join(indices) if len(indices) <= _MOST_NAMED else f"{len(indices)} indices"
    return (
        f"{opening} in {year}, with {'a median ' * (count > 1)}SSB/SSBmsy of "
        f"{assessment.status('ssb_msy', year):.2f} and MSY of {figure(assessment.msy):,} t. "
        f"The recent catch is {figure(assessment.recent_catch):,} t. Procedures see "
        f"{seen or 'no index'}."
    )


def _terms(assessment: Assessment, management: Management) -> list[str]:
    recent, first = {"mean_of": assessment.recent_years}, management.first_year
    return [
        *table("management"),
        *review(
            f"the calendar. A decision in {first - 1} sees data through {first - 2}, and sets the "
            f"TAC for {management.every} years from {first}."
        ),
        *keys(first_year=first, last_year=management.last_year, every=management.every),
        *keys(data_lag=management.data_lag, management_lag=management.management_lag),
        *review("the catch until then. Give real ones where known, as { YEAR = TONNES, ... }."),
        *keys(interim_catch=recent),
        *review("the TAC from which limits on change start. Give the one in force, in tonnes."),
        *keys(initial_tac=recent),
        *table("periods"),
        *review("the years over which performance is measured."),
        *keys(periods(management)),
        *table("statistics"),
        *review("the limit reference point, as a fraction of SSBmsy. Use your commission's."),
        *keys(limit=0.4, limit_relative_to="ssb_msy"),
    ]
