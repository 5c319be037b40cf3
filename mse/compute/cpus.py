"""How many CPUs a process may use."""

import os

import dask.system

_GRANTS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS")


def within_grant(count: int) -> int:
    """No more than a batch system granted, if this is one of its jobs."""
    grants = (os.environ.get(name, "") for name in _GRANTS)
    return max(1, min([count, *(int(grant) for grant in grants if grant.isdecimal())]))


def granted_cpus() -> int:
    """The CPUs that affinity, cgroups and a batch scheduler leave to this process."""
    return within_grant(dask.system.cpu_count())
