"""`mse new`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from mse.cli import options
from mse.cli.options import flag
from mse.core.errors import InputError

_SSB_OF_QUARTER = {"1": "first", "4": "last", "mean": "mean"}


def new(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of the new study.")],
    source: Annotated[
        str | None, flag("--from", "NAME", "The shipped study to copy, by default the demo.")
    ] = None,
    assessment: Annotated[
        Path | None, flag("--assessment", "DIR", "A Stock Synthesis run or grid to draft from.")
    ] = None,
    kind: Annotated[
        str | None,
        flag("--kind", "KIND", "The draft's operating model: grid (the default) or abc."),
    ] = None,
    quarters: options.Quarters = None,
    quarter: Annotated[
        str | None,
        flag("--quarter", "N", "The quarter for a year's SSB: 1, 4 (the default) or mean."),
    ] = None,
    skip_broken: options.SkipBroken = False,
    accept_mismatch: options.AcceptMismatch = False,
) -> None:
    """Start a study: one that ships with mse, or a draft from an assessment."""
    if assessment is None:
        if kind or quarters or quarter or skip_broken or accept_mismatch:
            raise InputError("These flags are for a draft. Give --assessment DIR too.")
        return _copy("demo" if source is None else source, folder)
    if source is not None:
        raise InputError("Give --from or --assessment, not both.")
    from mse.cli.display import print_remarks
    from mse.drafting.study import draft_study
    from operating_models.grid.kind import GridModel

    settings = GridModel.model_validate(
        {"calendar": _calendar(quarters, quarter), "reference_points": "assessment"}
        | {"skip_broken": skip_broken, "accept_mismatch": accept_mismatch}
    )
    draft = draft_study(folder, assessment, kind or "grid", settings)
    print_remarks([draft.summary], draft.warnings, as_json=False)
    print(f"Wrote {draft.file}, with {draft.guesses} guesses marked REVIEW.")
    print(f'It runs as it is: mse run "{folder}"')


def _copy(name: str, folder: Path) -> None:
    from mse.study.templates import copy_study

    files = copy_study(name, folder)
    print(f"Wrote {', '.join(file.name for file in files)} in {folder}")
    print(f'Edit study.toml, then try: mse check "{folder / "study.toml"}"')


def _calendar(quarters: tuple[int, int] | None, quarter: str | None) -> dict | None:
    if not quarters:
        if quarter:
            raise InputError("--quarter needs a calendar. Give --quarters STEP YEAR too.")
        return None
    if (ssb := _SSB_OF_QUARTER.get(quarter or "4")) is None:
        raise InputError("Projections give SSB in --quarter 1, 4 or mean. Choose one of those.")
    return {"steps_per_year": 4, "first_step": quarters[0], "first_year": quarters[1], "ssb": ssb}
