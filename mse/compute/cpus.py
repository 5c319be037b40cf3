"""How many CPUs a process may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import dask.system

_GRANTS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS")
_asked: ContextVar[int | None] = ContextVar("workers", default=None)


def within_grant(count: int) -> int:
    """No more than a batch system granted, if this is one of its jobs."""
    grants = (os.environ.get(name, "") for name in _GRANTS)
    return max(1, min([count, *(int(grant) for grant in grants if grant.isdecimal())]))


def granted_cpus() -> int:
    """The CPUs that affinity, cgroups and a batch scheduler leave to this process."""
    available = dask.system.cpu_count()
    return within_grant(min(available, _asked.get() or available))


@contextmanager
def using_at_most(workers: object) -> Iterator[None]:
    """Hold work that takes no number of workers, such as reading a grid, to the one asked for."""
    token = _asked.set(workers if isinstance(workers, int) else None)
    try:
        yield
    finally:
        _asked.reset(token)
