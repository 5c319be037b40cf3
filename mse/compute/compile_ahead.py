"""Compiling the later stages' kernels in a second process, while this one compiles the first.

numba compiles one function at a time in a process. The two share only the cache on disk, so the
second may fail or be ended at any moment, and this one then compiles whatever it lacks.
"""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from numba.core import event

from mse.compute.children import end_process


class _AtFirstCompilation(event.Listener):
    """A run whose kernels are all in the cache thus starts no process."""

    def __init__(self, names: Sequence[str], stack: ExitStack) -> None:
        self._names, self._stack = names, stack

    def on_start(self, _: event.Event) -> None:
        names, self._names = self._names, ()
        if not (names and sys.executable):
            return
        # -P, since the current folder may hold a user's procedures.py.
        command = [sys.executable, "-P", "-m", "mse.compute.warm_ups", str(os.getpid()), *names]
        nowhere = subprocess.DEVNULL
        with suppress(OSError):
            process = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
            self._stack.callback(end_process, process)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def compiling_ahead(names: Sequence[str]) -> Iterator[None]:
    """Run the named `WARM_UPS` in a process that ends with the block, if anything is compiled."""
    with ExitStack() as stack:
        stack.enter_context(
            event.install_listener("numba:compile", _AtFirstCompilation(names, stack))
        )
        yield
