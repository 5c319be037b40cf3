"""`mse cache`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def cache(
    out: Annotated[Path, Argument(metavar="RESULTS", help="An --out folder.")] = Path("out"),
    clear: Annotated[bool, Option("--clear", help="Deletes that work, but no results.")] = False,
) -> None:
    """Show the work that is kept for reuse in an output folder, or clear it."""
    from mse.store.cache.uses import KINDS
    from mse.store.output_folder import kept_work
    from mse.store.succession import EARLIER

    sizes = kept_work(out, clear)
    if not sizes:
        print(f"No work is kept in {out}.")
    else:
        print(f"{'Cleared from' if clear else 'Kept in'} {out}:")
    for kind, size in sizes.items():
        shared = f", and {size.shared / 1e6:,.1f} MB shared with results" * bool(size.shared)
        print(f"  {KINDS[kind]}: {size.files:,} files, {size.own / 1e6:,.1f} MB{shared}")
    if runs := sorted(each.name for each in out.glob(f"{EARLIER}/run-*")):
        print(f"Earlier runs stay in {out / EARLIER} until you delete them: {', '.join(runs)}.")
