"""The S4 classes of Slick 1.0.3 (github.com/Blue-Matter/Slick), each with all its slots."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.views.export.r_objects import NA, RObject, data_frame, s4, strings

_TIMED = {"TimeLab": "Year", "Target": None, "Limit": None}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "Boxplot": {"Defaults": ["overall", "boxplot"]},
    "Kobe": _TIMED | {"Target": np.ones(2), "Defaults": [], "TimeTerminal": np.empty(0)},
    "Quilt": {"Color": strings(["darkblue", "lightblue"]), "MinValue": NA, "MaxValue": NA},
    "Spider": {},
    "Timeseries": _TIMED | {"RefPoints": []},
    "Tradeoff": {},
}
_ABOUT = ("Title", "Subtitle", "Date", "Author", "Email", "Institution", "Introduction")


class Text(NamedTuple):
    code: str
    label: str
    description: str


def slick(about: Mapping[str, str], parts: Mapping[str, RObject]) -> RObject:
    return s4("Slick", "Slick", {**dict.fromkeys(_ABOUT, ""), **about, **parts})


def procedures(texts: Sequence[Text], colours: Sequence[str]) -> RObject:
    return s4("MPs", "Slick", _texts(texts) | {"Color": strings(colours), "Preset": []})


def models(descriptions: Mapping[str, str], presets: Mapping[str, Sequence[int]]) -> RObject:
    """One factor, whose levels are the models. Positions count from 0."""
    levels = strings(descriptions)
    factors = {
        "Factor": strings(["Model"] * len(levels)),
        "Level": levels,
        "Description": strings(descriptions.values()),
    }
    slots = {"Factors": data_frame(factors), "Design": data_frame({"Model": levels})}
    return s4("OMs", "Slick", slots | {"Preset": _presets(presets)})


def chart(
    kind: str,
    texts: Sequence[Text],
    values: np.ndarray,
    presets: Mapping[str, Sequence[int]] | None = None,
    **slots: Any,
) -> RObject:
    """With no texts, the chart is left out."""
    value = values if texts else RObject(NA, {"dim": np.array([1])})
    common: dict[str, Any] = {"Value": value, "Preset": _presets(presets or {}), "Misc": []}
    return s4(kind, "Slick", _texts(texts or [Text("", "", "")]) | common | _DEFAULTS[kind] | slots)


def _texts(texts: Sequence[Text]) -> dict[str, Any]:
    columns = map(strings, zip(*texts, strict=True))
    return dict(zip(("Code", "Label", "Description"), columns, strict=True))


def _presets(presets: Mapping[str, Sequence[int]]) -> dict[str, np.ndarray]:
    return {name: np.array(places) + 1.0 for name, places in presets.items() if places}
