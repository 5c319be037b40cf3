"""The manual's worked examples, read from the manual, and one decision on a table."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from procedures import Observations
from procedures.estimators.base import Estimate

_PAGE = (Path(__file__).resolve().parents[2] / "docs/how-to/adopted.md").read_text(encoding="utf-8")
EXAMPLES = {
    name: settings
    for block in re.findall(r"```toml\n(.*?)```", _PAGE, re.DOTALL)
    for name, settings in tomllib.loads(block)["procedures"].items()
}


def observe(table: pd.DataFrame, last_tac: float = 100.0) -> Observations:
    """A batch of one, from a table by year of `catch` and indices."""
    series = {name: table[name].to_numpy(float)[None] for name in table}
    last = int(table.index[-1])
    return Observations(
        year=last + 1,
        tac_year=last + 2,
        years=table.index.to_numpy(),
        catch=series.pop("catch", np.ones((1, len(table)))),
        indices=series,
        last_tac=np.array([float(last_tac)]),
        random_key=np.zeros(1, np.uint64),
    )


def decide(procedure, table, last_tac=100.0, **known: float) -> dict[str, float]:
    """Every estimate and step. Estimates that are `known` stand in for the estimator."""
    table = pd.DataFrame({"catch": [1.0]}, [2000]) if table is None else table
    given = Estimate({name: np.array([v]) for name, v in known.items()}, np.zeros(1, bool))
    decision = procedure.decide(observe(table, last_tac), given if known else None)
    found = {**decision.estimate, **decision.steps, "tac": decision.tac, "failed": decision.failed}
    return {name: values.item() for name, values in found.items()}
