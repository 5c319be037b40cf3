"""Tables such as `conditioning.csv`, which one file holds for all the stores of a folder."""

import csv
from collections.abc import Collection
from pathlib import Path

SHARED_TABLES = {"conditioning.csv", "tuning.csv", "sweep.csv"}

Owner = tuple[str, str]
"""A table's first column and a name in it, as in ("procedure", "constant")."""


def add_standing_rows(new: Path, standing: Path, owners: Collection[Owner]) -> None:
    """Give the table `new` the rows that it lacks of these owners, as text and in their order.

    If there is no `new`, it is written only if `standing` also has rows of others.
    """
    (old_columns, old), (columns, own) = _read(standing), _read(new)
    # A name that would be misread was written with a quote before it.
    written = {(column, mark + name) for column, name in owners for mark in ("", "'")}
    kept = {owner: rows for owner, rows in old.items() if owner in written}
    if kept.keys() <= own.keys() if new.exists() else kept == old:
        return
    partial = new.with_name(f"{new.name}.partial")
    with partial.open("w", encoding="utf-8", newline="") as file:
        header = list(dict.fromkeys(old_columns + columns))
        table = csv.DictWriter(file, header, extrasaction="ignore", lineterminator="\n")
        table.writeheader()
        table.writerows(row for rows in (kept | own).values() for row in rows)
    partial.replace(new)


def _read(path: Path) -> tuple[list[str], dict[Owner, list[dict[str, str]]]]:
    """The columns, and each owner's rows. There are none in a file that is gone or was spoilt."""
    rows: dict[Owner, list[dict[str, str]]] = {}
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            table = csv.DictReader(file)
            columns = list(table.fieldnames or [""])
            for row in table:
                rows.setdefault((columns[0], row[columns[0]]), []).append(row)
    except (OSError, ValueError, KeyError, csv.Error):
        return [], {}
    return columns, rows
