"""Joining a scheduler that someone else started, and that is left running."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from distributed import Client, Security

from mse.compute.cluster.tasks import Remote
from mse.core.errors import ClusterError, InputError
from mse.study.cluster import Cluster


@contextmanager
def running_scheduler(settings: Cluster, home: Path) -> Iterator[Remote]:
    """Paths in the settings start from `home`."""
    address = settings.address or _read_address(_file(settings, "scheduler_file", home))
    options: dict[str, Any] = {"timeout": min(settings.wait, 30), "set_as_default": False}
    if settings.tls_cert:
        options["security"] = Security(
            require_encryption=True,
            tls_ca_file=_file(settings, "tls_ca_file", home),
            tls_client_cert=_file(settings, "tls_cert", home),
            tls_client_key=_file(settings, "tls_key", home) if settings.tls_key else None,
        )
    try:
        client = Client(address, **options)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise ClusterError(
            f"Cannot join the scheduler at {address} ({error}). Check that it runs. A tls:// "
            "address needs cluster.tls_ca_file, tls_cert and tls_key, and no other takes them."
        ) from None
    with client:
        yield Remote(client, settings.wait)


def _file(settings: Cluster, key: str, home: Path) -> str:
    file = home / Path(getattr(settings, key).replace("\\", "/")).expanduser()
    if not file.is_file():
        raise InputError(f"cluster.{key}: there is no file {file}. Check the path.")
    return str(file)


def _read_address(file: str) -> str:
    """dask would wait for ever for a file that is missing or empty."""
    try:
        address = json.loads(Path(file).read_bytes())["address"]
    except (ValueError, KeyError, TypeError):
        address = None
    if not (address and isinstance(address, str)):
        raise InputError(
            f"cluster.scheduler_file: {file} holds no address. Name the file that "
            "`dask scheduler --scheduler-file` wrote."
        )
    return address
