"""Where a report goes."""

from contextlib import suppress
from pathlib import Path

from mse.core.errors import InputError
from mse.store.layout import read_attributes
from mse.store.output_folder import name_aside

REPORT = "report.html"


def report_name(out: Path, store_name: str) -> str:
    """`report.html`, unless that belongs to another store in the folder."""
    for store in out.glob("*.zarr"):
        with suppress(InputError):
            if store.name != store_name and REPORT in read_attributes(store).get("files", ()):
                return name_aside(store_name, REPORT)
    return REPORT
