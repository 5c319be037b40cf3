"""Starting a study from one that ships with the package."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from mse.core.errors import InputError
from mse.core.messages import suggest
from mse.study.schema import schema_text

SCHEMA_FILE = "study.schema.json"


def shipped_studies() -> dict[str, Path]:
    """The folder of each shipped study: inside the installed package, or in the checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "experiments"
    root = installed if installed.is_dir() else package.parent / "experiments"
    return {file.parent.name: file.parent for file in sorted(root.glob("*/study.toml"))}


def copy_study(name: str, folder: Path) -> list[Path]:
    """Copy a shipped study with its tables. Nothing is written if anything would be replaced."""
    studies = shipped_studies()
    if name not in studies:
        raise InputError(f"No study named {name!r} ships with mse. {suggest(name, studies)}")
    sources = [file for file in sorted(studies[name].iterdir()) if file.is_file()]
    files = {folder / source.name: source.read_bytes() for source in sources}
    return write_new(folder, files)


def refuse_taken(targets: Iterable[Path]) -> None:
    if taken := [target for target in targets if target.exists() or target.is_symlink()]:
        raise InputError(f"{taken[0]} exists already, so nothing was written. Name a new folder.")


def write_new(folder: Path, files: Mapping[Path, bytes]) -> list[Path]:
    """Write files in a folder, or none if any exists. Each study points editors to the schema."""
    refuse_taken(files)
    pointer = f"#:schema ./{SCHEMA_FILE}\n".encode()
    files = {file: pointer * (file.suffix == ".toml") + text for file, text in files.items()}
    if not os.path.lexists(folder / SCHEMA_FILE):
        files[folder / SCHEMA_FILE] = schema_text().encode()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for target, content in files.items():
            with target.open("xb") as file:
                file.write(content)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Name another folder."
        ) from None
    return list(files)
