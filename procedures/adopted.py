"""Procedures that commissions have adopted, with the settings of their official code."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

AdoptedName = Literal["iotc-bigeye", "iccat-north-swordfish"]


@dataclass(frozen=True)
class Adopted:
    title: str
    estimator: Mapping[str, Any]
    rule: Mapping[str, Any]
    lag: int
    """Years from the last data to the first year of the TAC."""
    every: int | None
    """The years for which a TAC holds, where that is confirmed."""
    uses_catch: bool

    def under(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A procedure's keys, laid over the official ones. A part of another kind stands whole."""
        merged = dict(given)
        for name, official in (("estimator", self.estimator), ("rule", self.rule)):
            own = given.get(name, {})
            if isinstance(own, Mapping) and own.get("kind", official["kind"]) == official["kind"]:
                merged[name] = {**official, **own}
        return merged


_SWORDFISH_STEPS = (1.15, 1.25, 1.35, 1.45, 1.55, 1.65, 1.75, 1.85)

ADOPTED: dict[str, Adopted] = {
    # github.com/pjumppanen/PT41F.t15.tmb.MP, whose other values are the two kinds' defaults.
    "iotc-bigeye": Adopted(
        title="IOTC's bigeye procedure (Resolution 22/03)",
        estimator={"kind": "pella-tomlinson", "first_year": 1979, "collapse_ratio": 0.1},
        rule={"kind": "bigeye", "f_below_safety": 1e-4, "min_catch": 9.0},
        lag=3,
        every=None,
        uses_catch=True,
    ),
    # MCC11 in github.com/ICCAT/nswo-mse.
    "iccat-north-swordfish": Adopted(
        title="ICCAT's North Atlantic swordfish procedure (Recommendation 24-10)",
        estimator={"kind": "index", "calendar_years": True, "reference_years": (2017, 2019)},
        rule={
            "kind": "points",
            "quantity": "index",
            "at": (0.0, 0.5, 0.75, *_SWORDFISH_STEPS),
            "multipliers": (0.5, 0.75, 1.0, *_SWORDFISH_STEPS),
            "between": "steps",
            "base": 12_600.0,
            "factor": 0.756222283813747,
        },
        lag=3,
        every=3,
        uses_catch=False,
    ),
}
