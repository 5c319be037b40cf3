"""Where the files that a study names are."""

from pathlib import Path


def data_path(folder: Path, name: str) -> Path:
    # A study written on Windows must also run on a cluster.
    return folder / name.replace("\\", "/")
