"""`mse new`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def new(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of the new study.")],
    source: Annotated[
        str, Option("--from", metavar="NAME", help="The shipped study to start from.")
    ] = "demo",
) -> None:
    """Start a study from one that ships with mse."""
    from mse.study.templates import copy_study

    files = copy_study(source, folder)
    print(f"Wrote {', '.join(file.name for file in files)} in {folder}")
    print(f'Edit study.toml, then try: mse check "{folder / "study.toml"}"')
