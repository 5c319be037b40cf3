"""A report's templates, scripts and pictures, joined in one file that loads nothing else."""

import base64
import hashlib
import io
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from PIL import Image

_PICTURE_WIDTH = 1200  # pixels
_PICTURE_COLOURS = 128


@dataclass(frozen=True)
class Picture:
    caption: str
    source: str
    """A data URL."""
    width: int
    """In CSS pixels."""


def picture(png: Path | io.BytesIO, caption: str) -> Picture:
    """A figure with fewer pixels and colours, so that the page can be sent by email."""
    with Image.open(png) as original:
        inches = original.width / original.info.get("dpi", (100,))[0]
        image = original.convert("RGB")
    image.thumbnail((_PICTURE_WIDTH, image.height), Image.Resampling.HAMMING)
    image = image.quantize(_PICTURE_COLOURS, Image.Quantize.FASTOCTREE)
    # Averaging leaves the paper slightly grey.
    image.putpalette([255 if level > 250 else level for level in image.getpalette() or ()])
    packed = io.BytesIO()
    image.save(packed, "png")
    source = "data:image/png;base64," + base64.b64encode(packed.getvalue()).decode()
    return Picture(caption, source, round(inches * 110))


def write_page(path: Path, template: str, *, charts: bool = False, **content: Any) -> None:
    """Fill in a template. Users' text is escaped, and only our own scripts are allowed to run."""
    scripts = [_asset("tables.js"), _asset("saving.js")]
    if charts:
        from plotly.offline import get_plotlyjs

        own = ("drawing.js", "charts.js", "series.js", "controls.js")
        scripts += [get_plotlyjs(), *map(_asset, own)]
    policy = (
        "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; "
        f"style-src 'unsafe-inline'; script-src {' '.join(map(_hash, scripts))}"
    )
    environment = Environment(
        loader=PackageLoader("mse.views.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template(template).render(
        policy=policy,
        style=Markup(_asset("report.css")),
        scripts=[Markup(script) for script in scripts],
        **content,
    )
    path.write_bytes(page.encode("utf-8", "replace"))


def _asset(name: str) -> str:
    return (files("mse.views.report") / "assets" / name).read_text(encoding="utf-8")


def _hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
