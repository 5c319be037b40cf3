"""Workers in other processes: on this machine, on a running scheduler, or in batch jobs."""


class ClusterError(RuntimeError):
    """The workers cannot do the work. What was finished is kept."""
