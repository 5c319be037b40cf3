"""What a job, or a local cluster, runs: worker processes that are restarted if they die."""

import argparse
import asyncio
import os
from pathlib import Path

import dask.config
from distributed import Nanny

from mse.compute.cluster.servers import NO_PAGES, ON_LOOPBACK, read_certificate
from mse.compute.cpus import within_grant

_THREAD_COUNTS = ("OMP", "OPENBLAS", "MKL", "NUMBA")


async def serve(options: argparse.Namespace) -> None:
    async def keep_one() -> None:
        async with Nanny(
            options.scheduler,
            nthreads=1,
            security=read_certificate(options.folder),
            protocol="tls",
            host=options.host,
            interface=options.interface,
            local_directory=str(options.folder),
            memory_limit=0,  # dask would pause a worker near its limit, perhaps for ever
            death_timeout=120,
            **ON_LOOPBACK,
        ) as nanny:
            (options.folder / f"{options.name}.joined").touch()
            await nanny.finished()

    await asyncio.gather(*(keep_one() for _ in range(within_grant(options.processes))))


def main() -> None:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("folder", type=Path)
    parser.add_argument("processes", type=int)
    parser.add_argument("scheduler")
    parser.add_argument("--name", default="local")
    parser.add_argument("--host")
    parser.add_argument("--interface")
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in _THREAD_COUNTS})
    dask.config.set(NO_PAGES)
    asyncio.run(serve(parser.parse_known_args()[0]))  # dask-jobqueue adds options of its own


if __name__ == "__main__":
    main()
