"""The one style of every figure."""

import textwrap
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

# From the colour-blind-safe schemes of Okabe and Ito and of Paul Tol, without their palest.
# Twelve colours cannot all be told apart, so a figure also names its procedures.
PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#AA4499",
    "#E69F00",
    "#332288",
    "#56B4E9",
    "#882255",
    "#999933",
    "#CC6677",
    "#117733",
    "#663333",
)
_SUFFIXES = ("png", "pdf")

ESTIMATE_LABELS = {
    "depletion": "Depletion",
    "ssb_ssbmsy": "SSB/SSBmsy",
    "f_fmsy": "F/Fmsy",
    "biomass": "Biomass (t)",
    "msy": "MSY (t)",
    "k": "Unfished biomass (t)",
}
KOBE_COLOURS = {"green": "#3FA34D", "yellow": "#F5DF4D", "orange": "#F29E38", "red": "#D1362F"}
HISTORY_COLOUR = "#555555"
INK = "#222222"
ALARM_COLOUR = KOBE_COLOURS["red"]
FONT_SIZE = 9

_ALARMS = {
    "NOT CONVERGED": "The conditioning has NOT CONVERGED. Do not use it for advice.",
    "NOT A VALID SAMPLER": "The treatment “redraw” is NOT A VALID SAMPLER.",
}


def alarms(warnings: Iterable[str], study: Mapping[str, Any] = {}) -> list[str]:
    """Those of a study's and a model's warnings that every figure must carry, in short."""
    whole, mark = " ".join(warnings), simulated_mark(study)
    return [mark] * bool(mark) + [text for sign, text in _ALARMS.items() if sign in whole]


def estimate_notes(errors: pd.DataFrame) -> list[str]:
    """Those of a table of an estimator's errors that a chart of it must carry, in short."""
    short = "A production model's biomass is not SSB, so part of a gap is one of definition."
    return [short] * any("not SSB" in note for note in errors.attrs["notes"])


def simulated_mark(study: Mapping[str, Any]) -> str:
    """What every figure and saved table of a study on simulated data must say; otherwise empty."""
    return "SIMULATED data: this describes no real stock." if study.get("simulated") else ""


def procedure_colours(names: Iterable[str]) -> dict[str, str]:
    """A colour for each procedure. Give all those of a study, so that each keeps its own."""
    return dict(zip(names, cycle(PALETTE), strict=False))


def plain_text(name: str, width: float = 20) -> str:
    """A user's name as a label: never read as mathematics, and wrapped to `width` font sizes."""
    lines, fitting = [name], int(len(name) * width / max(text_width(name), 1e-9))
    for characters in range(min(len(name), fitting + 5), 0, -1):
        lines = textwrap.wrap(name, characters)
        if all(text_width(line) <= width for line in lines):
            break
    return "\n".join(lines).replace("$", r"\$")


def text_width(line: str) -> float:
    """In font sizes, and without kerning, which is slow to work out and only narrows a line."""
    return sum(map(_advance, line))


@lru_cache(maxsize=1024)
def _advance(character: str) -> float:
    font = get_font(findfont(FontProperties()))
    font.set_size(100, 72)
    if not font.get_char_index(ord(character)):
        return 1.0
    return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100


def style_axes(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#E8E8E8", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=FONT_SIZE)


def figure_files(stems: Iterable[str]) -> list[str]:
    """The files that saving these figures makes, relative to an output folder."""
    return [f"figures/{stem}.{suffix}" for stem in stems for suffix in _SUFFIXES]


def save(figure: Figure, path_without_suffix: str | Path) -> list[Path]:
    """Write the figure as PNG and PDF, and return the two paths."""
    # Suffixes are appended, since a name such as "green-0.6" has a dot of its own.
    png, pdf = (Path(f"{path_without_suffix}.{suffix}") for suffix in _SUFFIXES)
    png.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(png, dpi=150)
    # TrueType keeps the text editable; without a date, the same figure gives the same file.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(pdf, dpi=200, metadata={"CreationDate": None})
    return [png, pdf]
