"""The `[cluster]` table of a study. It decides where work is done, and never a result."""

import re
from typing import Annotated, Literal, Self

from dask.utils import parse_bytes
from pydantic import Field, field_validator, model_validator

from mse.core.settings import Settings

Count = Annotated[int, Field(ge=1, le=100_000, strict=True)]


class Cluster(Settings):
    """Where a study runs. Keys that its kind has no use for are ignored."""

    kind: Literal["threads", "processes", "scheduler", "slurm", "pbs", "sge"] = "threads"
    """Where workers run: `threads`, `processes`, a dask `scheduler`, `slurm`, `pbs` or `sge`."""
    workers: Count | None = None
    """Their number, by default one for each CPU, or one job's worth."""
    wait: Annotated[float, Field(gt=0)] = 1800
    """How many seconds to go without any worker before giving up."""
    dashboard: Annotated[int, Field(ge=1, le=65535, strict=True)] | None = None
    """A port on loopback for dask's dashboard."""

    address: str | None = None
    """The running scheduler's address."""
    scheduler_file: str | None = None
    """A file that holds that address."""
    tls_ca_file: str | None = None
    """The file of its certificate authority."""
    tls_cert: str | None = None
    """The file of your certificate."""
    tls_key: str | None = None
    """The file of your private key."""

    cores: Count = 1
    """The number of workers in each job."""
    memory: str | None = None
    """Each job's memory, by default "2GB" for each core."""
    walltime: str = "01:00:00"
    """Each job's time limit, at which it is replaced."""
    queue: str | None = None
    """The partition or queue."""
    account: str | None = None
    """The account or project to charge."""
    interface: str | None = None
    """The network that joins the nodes, such as ib0."""
    directives: tuple[str, ...] = ()
    """Lists further batch options, such as "--qos=long"."""
    shell_lines: tuple[str, ...] = ()
    """Lists lines that each job's shell runs first, exactly as written."""

    @field_validator("queue", "account", "interface")
    @classmethod
    def _check_name(cls, name: str | None) -> str | None:
        # Batch systems differ in how they read quotes, so no name may need any.
        if name is not None and not re.fullmatch(r"[\w@][\w.,:@+/-]*", name):
            raise ValueError(f"{name!r} is not a name. Use letters, digits and . , : @ + / - _")
        return name

    @field_validator("directives")
    @classmethod
    def _check_directives(cls, directives: tuple[str, ...]) -> tuple[str, ...]:
        for each in directives:
            if not (each.startswith("-") and each.isprintable()):
                raise ValueError(f"{each!r} is not an option on one line, such as --qos=long")
        return directives

    @field_validator("walltime")
    @classmethod
    def _check_walltime(cls, walltime: str) -> str:
        if not re.fullmatch(r"[0-9]+:[0-5][0-9]:[0-5][0-9]", walltime):
            raise ValueError(f'{walltime!r} is not hours, minutes and seconds, such as "36:00:00"')
        return walltime

    @field_validator("memory")
    @classmethod
    def _check_memory(cls, memory: str | None) -> str | None:
        form = r"[0-9]+(\.[0-9]+)? ?[MGT](i?B)?"
        if memory is not None and not (re.fullmatch(form, memory, re.I) and parse_bytes(memory)):
            raise ValueError(f'{memory!r} is not an amount with its unit, such as "8GB"')
        return memory

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if "kind" not in self.model_fields_set and self.model_fields_set - {"workers", "wait"}:
            raise ValueError('say which kind it is, such as kind = "slurm"')
        if self.kind == "scheduler":
            if bool(self.address) == bool(self.scheduler_file):
                raise ValueError("give either the scheduler's address or its scheduler_file")
            if (self.tls_ca_file or self.tls_cert or self.tls_key) and not (
                self.tls_ca_file and self.tls_cert
            ):
                raise ValueError("TLS needs both tls_ca_file and tls_cert")
        has_environment = any(each.startswith("-pe ") for each in self.directives)
        if self.kind == "sge" and self.cores > 1 and not has_environment:
            raise ValueError(
                "SGE grants several cores only through a parallel environment. Name your site's, "
                f'such as directives = ["-pe smp {self.cores}"]'
            )
        return self
