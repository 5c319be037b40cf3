"""What `mse.advise` was asked for."""

import math
from dataclasses import dataclass
from pathlib import Path

from mse.core.errors import InputError
from mse.stages.inputs import Location


@dataclass(frozen=True)
class Request:
    """The arguments of `mse.advise`."""

    data: Location | None
    procedure: str | None
    model: str | None
    catch: Location | None
    indices: Location | None
    year: int | None
    last_tac: float | None
    level: float
    replicate: int | None
    catch_column: str | None = None

    def __post_init__(self) -> None:
        last_tac, level, replicate = self.last_tac, self.level, self.replicate
        if last_tac is not None and not (math.isfinite(last_tac) and last_tac >= 0):
            raise InputError(f"--last-tac is {last_tac:g}. Give tonnes, zero or more.")
        if not 0 < level < 1:
            raise InputError(f"--level is {level:g}. Give a fraction, such as 0.95.")
        if replicate is not None and not 0 <= replicate < 2**63:
            raise InputError(f"--replicate is {replicate}. Give a replicate's number, from 0.")
        if self.catch_column is not None and self.catch is None:
            raise InputError("--catch-column goes with --catch. Give both.")

    @property
    def tables(self) -> tuple[Path, Path | None] | None:
        """The catch table and any table of indices, if they are given in place of a model's."""
        if self.catch is not None:
            return Path(self.catch), None if self.indices is None else Path(self.indices)
        if self.indices is not None:
            raise InputError("--indices goes with --catch. Give both.")
        return None
