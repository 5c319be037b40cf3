"""Our own scheduler, and the certificate by which it and its workers know each other."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, Scheduler, Security, SpecCluster

from mse.core.errors import ClusterError

_CERTIFICATE, _KEY = "certificate.pem", "key.pem"

# Each of dask's servers opens an HTTP port, which asks for no certificate, even with its dashboard
# off. These keep that port on loopback, with no pages.
NO_PAGES: dict[str, Any] = {
    f"distributed.{each}.http.routes": [] for each in ("scheduler", "worker")
}
ON_LOOPBACK: dict[str, Any] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


def write_certificate(folder: Path) -> None:
    made: Any = Security.temporary()
    for name, text in ((_CERTIFICATE, made.tls_ca_file), (_KEY, made.tls_worker_key)):
        (folder / name).touch(mode=0o600, exist_ok=False)
        if os.name == "posix" and (folder / name).stat().st_mode & 0o077:
            raise ClusterError(
                f"{folder.parent} cannot keep a file private, and whoever reads the cluster's key "
                "can run code as you. Use a folder on another file system."
            )
        (folder / name).write_text(text)


def read_certificate(folder: Path) -> Security:
    files = {"tls_ca_file": str(folder / _CERTIFICATE)}
    for role in ("client", "scheduler", "worker"):
        files[f"tls_{role}_cert"] = str(folder / _CERTIFICATE)
        files[f"tls_{role}_key"] = str(folder / _KEY)
    return Security(require_encryption=True, **files)


@contextmanager
def own_scheduler(folder: Path, host: str, dashboard: int | None) -> Iterator[Client]:
    """A scheduler in this process, open only to those who can read `folder`."""
    write_certificate(folder)
    security = read_certificate(folder)
    options = {"host": host, "port": 0, "protocol": "tls", "security": security} | ON_LOOPBACK
    if dashboard:
        options |= {"dashboard": True, "dashboard_address": f"127.0.0.1:{dashboard}"}
    scheduler = {"cls": Scheduler, "options": options}
    with dask.config.set({} if dashboard else NO_PAGES):
        own = SpecCluster(scheduler=scheduler, security=security, silence_logs=logging.CRITICAL)
    with own, Client(own, security=security, set_as_default=False) as client:
        yield client
