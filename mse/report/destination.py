"""Where a report goes."""

from contextlib import suppress
from pathlib import Path

from mse.store import read_attributes
from procedures.errors import InputError

REPORT = "report.html"


def report_name(out: Path, store_name: str) -> str:
    """`report.html`, unless that belongs to another store in the folder."""
    for store in out.glob("*.zarr"):
        with suppress(InputError):
            if store.name != store_name and REPORT in read_attributes(store).get("files", ()):
                return second_report_name(store_name)
    return REPORT


def second_report_name(store_name: str) -> str:
    return f"{Path(store_name).stem}-{REPORT}"
