"""The arguments and flags that commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="The study file, or its folder.")]
Data = Annotated[
    Path | None,
    Option("--data", metavar="DIR", help="The folder of the tables; by default the study's."),
]
Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the results.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting of the study. Repeatable."),
]
WorkerCount = Annotated[
    int | None,
    Option("--workers", metavar="N", min=1, help="By default, one for each CPU granted."),
]
ClusterKind = Annotated[
    str | None,
    Option(
        "--cluster",
        metavar="KIND",
        help="threads (the default), processes, slurm, pbs, sge, or a scheduler's address.",
    ),
]
Models = Annotated[
    list[str] | None,
    Option("--model", metavar="NAME", help="Only this operating model. Repeatable."),
]
Procedures = Annotated[
    list[str] | None,
    Option("--procedure", metavar="NAME", help="Only this procedure. Repeatable."),
]
AsJson = Annotated[bool, Option("--json", help="Print only the table, as a list of records.")]


def flag(name: str, value: str, text: str, **limits: Any) -> Any:
    return Option(name, metavar=value, help=text, **limits)


def with_cluster(changes: list[str] | None, cluster: str | None) -> list[str]:
    """The changes to a study, with those that `--cluster` stands for."""
    keys = {} if cluster is None else {"kind": cluster}
    if cluster and ":" in cluster:
        keys = {"kind": "scheduler", "address": cluster, "scheduler_file": ""}
    return [*(changes or ()), *(f"cluster.{key}={json.dumps(text)}" for key, text in keys.items())]
