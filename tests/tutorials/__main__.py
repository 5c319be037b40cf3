"""Follow the tutorials at full size, and say where their output differs from what they show."""

import argparse
import difflib
import os
import shutil
import tempfile
from pathlib import Path

from PIL import Image

from tests.tutorials.computers import RealComputer, notebook_code
from tests.tutorials.pages import NOTEBOOK, PAGES, TUTORIALS, follow, needs_data

IMAGE_WIDTH, IMAGE_COLOURS = 900, 256


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.tutorials", description=__doc__)
    parser.add_argument("names", nargs="*", help="such as abc or notebook; by default, all")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--write", action="store_true", help="update the pages and their images")
    mode.add_argument("--environment", type=Path, help="use the mse of this virtual environment")
    options = parser.parse_args()
    known = {path.stem: path for path in [*PAGES, NOTEBOOK]}
    if unknown := set(options.names) - set(known):
        parser.error(f"no tutorial is named {min(unknown)}; choose from {', '.join(known)}")
    default = TUTORIALS.parents[2] / "shared"
    data = Path(os.environ.get("MSE_REFERENCE_DATA", default)) / "data"
    for path in (known[name] for name in options.names or known):
        print(path.name, flush=True)
        if needs_data(path) and not data.is_dir():
            print("  SKIPPED: third-party data are absent; set MSE_REFERENCE_DATA to their folder")
            continue
        with tempfile.TemporaryDirectory() as folder:
            computer = RealComputer(Path(folder), options.environment)
            if path != NOTEBOOK:
                follow_page(path, computer, data, options.write)
            elif options.write:
                path.write_text(executed_notebook(computer.folder), encoding="utf-8")
            else:  # as a script, since a clean installation has no Jupyter
                (computer.folder / "cells.py").write_text(notebook_code(path), encoding="utf-8")
                computer.run(["python", "cells.py"])


def follow_page(page, computer, data, write):
    shown = page.read_text(encoding="utf-8")
    followed = follow(shown, computer, data)
    for image, source in followed.pictures.items():
        if not source.exists():
            raise FileNotFoundError(f"{page.name} shows {source.name}, which was not written")
        if write:
            save_small(summary_of(source) if source.suffix == ".html" else source, image)
    if write:
        page.write_text(followed.text, encoding="utf-8")
    lines = shown.splitlines(keepends=True), followed.text.splitlines(keepends=True)
    print(
        "".join(difflib.unified_diff(*lines, "shown", "today", n=0)) or "  Its output is as shown."
    )


def save_small(source, image):
    with Image.open(source) as picture:
        small = picture.convert("RGB")
    small.thumbnail((IMAGE_WIDTH, small.height), Image.Resampling.LANCZOS)
    small.quantize(IMAGE_COLOURS, Image.Quantize.MAXCOVERAGE).save(image, optimize=True)


def summary_of(report):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 1400})
        page.goto(report.as_uri())
        page.locator("#summary svg").first.wait_for()
        page.locator("#summary").screenshot(path=report.with_suffix(".png"))
    return report.with_suffix(".png")


def executed_notebook(folder):
    """The notebook's text after Jupyter has run it, without the times and versions of this run."""
    import nbclient
    import nbformat

    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbclient.execute(notebook, cwd=str(folder), record_timing=False, coalesce_streams=True)
    notebook.metadata.language_info = {"name": "python"}
    return nbformat.writes(notebook) + "\n"


if __name__ == "__main__":
    main()
