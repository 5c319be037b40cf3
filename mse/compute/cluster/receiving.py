"""On a worker: checking what it can see, and then doing a task."""

import threading
import time
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from mse.core.errors import ClusterError
from procedures.user_code.modules import forget_user_code
from procedures.user_code.watching import file_digest

Files = tuple[tuple[str, str, str], ...]
"""The path, the SHA-256 and a description of each file that workers must see."""

_BEGINNING = threading.Lock()
_FILE_SYSTEM_DELAYS = (0, 0.5, 2)  # seconds; a new file may take a moment to show on another node


def unpack_and_call(worker: str, files: bytes, *parts: bytes) -> tuple[str, Any]:
    """On a worker: why it is unfit, or else the task's result."""
    try:
        with _BEGINNING:
            _begin_run(cloudpickle.loads(files))
        function, *arguments = (
            _unpack_shared(part) if len(part) > 100_000 else cloudpickle.loads(part)
            for part in parts
        )
    except ClusterError as error:
        return f"{worker} {error}", None
    except ImportError as error:
        return f"{worker} cannot import your code ({error}). Name its file in the study.", None
    with threadpool_limits(limits=1):
        return "", function(*arguments)


_unpack_shared = lru_cache(maxsize=2)(cloudpickle.loads)


@cache
def _begin_run(files: Files) -> None:
    """Each run has a file of its own among these, so this is done once for each."""
    forget_user_code()
    for path, digest, description in files:
        for delay in _FILE_SYSTEM_DELAYS:
            time.sleep(delay)
            if file_digest(Path(path)) == digest:
                break
        else:
            raise ClusterError(
                f"cannot see {description}, or sees a different one. Keep it in a folder that "
                "every node shares under the same path, and do not change it during a run."
            )
