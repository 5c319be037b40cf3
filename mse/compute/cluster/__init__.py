"""Workers in other processes: on this machine, on a running scheduler, or in batch jobs."""
