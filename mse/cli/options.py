"""The arguments and flags that commands share."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mse

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="The study file, or its folder.")]
ResultsFolder = Annotated[
    Path, Argument(metavar="RESULTS", help="An --out folder, or the store in it.")
]
Data = Annotated[
    Path | None,
    Option("--data", metavar="DIR", help="The folder of the tables, by default the study's."),
]
Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the results.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Changes a key of the study. Repeatable."),
]
WorkerCount = Annotated[
    int | None,
    Option("--workers", metavar="N", min=1, help="The number of workers, by default one a CPU."),
]
ClusterKind = Annotated[
    str | None,
    Option(
        "--cluster",
        metavar="KIND",
        help="A kind of cluster, such as processes or slurm, or a scheduler's address.",
    ),
]
Models = Annotated[
    list[str] | None,
    Option("--model", metavar="NAME", help="Takes only this model. Repeatable."),
]
Procedures = Annotated[
    list[str] | None,
    Option("--procedure", metavar="NAME", help="Takes only this procedure. Repeatable."),
]
Fresh = Annotated[bool, Option("--fresh", help="Forgets kept work and computes it again.")]
AsJson = Annotated[bool, Option("--json", help="Prints only the table, as a list of records.")]
Quarters = Annotated[
    tuple[int, int] | None,
    Option(
        "--quarters",
        metavar="STEP YEAR",
        help="Says that the runs' years are quarters, and that STEP begins YEAR.",
    ),
]
SkipBroken = Annotated[bool, Option("--skip-broken", help="Leaves out runs that cannot be used.")]
AcceptMismatch = Annotated[
    bool, Option("--accept-mismatch", help="Projects runs that are rebuilt with over 5% error.")
]
CatchColumn = Annotated[
    str | None,
    Option(
        "--catch-column",
        metavar="NAME",
        help="The column of catch, in tonnes. A+B sums columns or fleets.",
    ),
]


def flag(name: str, value: str, text: str, **limits: Any) -> Any:
    return Option(name, metavar=value, help=text, **limits)


@dataclass(frozen=True)
class StudyOptions:
    """What every command that works on a study takes."""

    study: StudyFile
    data: Data = None
    out: Out = Path("out")
    changes: Changes = None
    workers: WorkerCount = None
    cluster: ClusterKind = None
    models: Models = None
    fresh: Fresh = False

    def call(self, work: Callable[..., "mse.Results"], **more: Any) -> "mse.Results":
        """Load the study, and hand it to `mse.condition`, `mse.tune` or `mse.run`."""
        keys = {} if self.cluster is None else {"kind": self.cluster}
        if self.cluster and ":" in self.cluster:
            keys = {"kind": "scheduler", "address": self.cluster, "scheduler_file": ""}
        cluster = (f"cluster.{key}={json.dumps(text)}" for key, text in keys.items())
        study = mse.load_study(self.study, [*(self.changes or ()), *cluster])
        shared = {"data": self.data, "models": self.models or (), "workers": self.workers}
        return work(study, self.out, **shared, fresh=self.fresh, **more)


def study_command(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command(options, ...)` the flags of `StudyOptions` before its own."""
    shared = signature(StudyOptions).parameters
    own: list[Parameter] = list(signature(command).parameters.values())[1:]

    @wraps(command)
    def with_flags(**given: Any) -> None:
        command(StudyOptions(**{name: given.pop(name) for name in shared}), **given)

    parameters = [*shared.values(), *own]
    vars(with_flags)["__signature__"] = signature(command).replace(parameters=parameters)
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags
