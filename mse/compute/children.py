"""Ending a process that we started."""

import subprocess
from contextlib import suppress

import psutil


def end_process(process: subprocess.Popen) -> None:
    """With its own children, and at once: a polite request would wait for their work."""
    if process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            children = psutil.Process(process.pid).children(recursive=True)
            process.kill()
            for child in children:
                with suppress(psutil.NoSuchProcess):
                    child.kill()
    process.wait()
