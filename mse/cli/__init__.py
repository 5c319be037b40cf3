"""The `mse` command. Each command imports what it needs only when it runs."""

import atexit
import errno
import gc
import io
import os
import sys
from typing import NoReturn

import typer

from mse.cli.advise import advise
from mse.cli.cache import cache
from mse.cli.check import check
from mse.cli.compare import compare
from mse.cli.condition import condition
from mse.cli.export import export
from mse.cli.fit import fit
from mse.cli.kobe import kobe
from mse.cli.new import new
from mse.cli.report import report
from mse.cli.run import run
from mse.cli.tune import tune
from mse.core.errors import ClusterError, InputError, ProcedureError, TuningError
from mse.core.exports import claim_packages

app = typer.Typer(
    help="Management strategy evaluation for fisheries. Start with `mse new DIR`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    new,
    check,
    condition,
    tune,
    run,
    report,
    compare,
    export,
    advise,
    fit,
    kobe,
    cache,
):
    app.command()(command)

_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 on success, 2 on bad input and 1 on any other failure."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # the workers are the parallelism
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page lacks some letters
    # Looking for garbage among the libraries' objects is a fifth of a short command.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    claim_packages()
    try:
        app(arguments, prog_name="mse")
    except InputError as error:
        _stop(str(error), 2)
    except (ClusterError, ProcedureError, TuningError) as error:
        _stop(str(error), 1)
    except OSError as error:
        locked = " If another program has it open, close it." * isinstance(error, PermissionError)
        full = " Free some space; the same command then carries on." * (error.errno in _DISK_FULL)
        _stop(f"{error}.{locked}{full}", 1)
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            print(
                "Interrupted. The same command carries on from here.", file=sys.stderr, flush=True
            )
            os._exit(_INTERRUPTED)  # Python would wait for each running kernel to end
        raise


def _stop(message: str, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)
