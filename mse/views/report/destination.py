"""Where a report goes."""

from pathlib import Path

from mse.store.succession import files_of, name_aside, stores_in

REPORT = "report.html"


def report_name(out: Path, store_name: str) -> str:
    """`report.html`, unless that belongs to another store in the folder."""
    others = (each for name, each in stores_in(out).items() if name != store_name)
    taken = any(REPORT in files_of(each) for each in others)
    return name_aside(store_name, REPORT) if taken else REPORT
