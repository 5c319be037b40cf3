"""A short table under a title, as HTML for a notebook and as plain text."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

_MAX_ROWS = 20

# Jupyter typesets what stands between dollar signs, except under these classes.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"

_WORDS, _NUMBERS = "text-align:left", "text-align:right;white-space:nowrap"

_WARNING_STYLE = "border-left:4px solid #d55e00;padding-left:.6em;margin:.4em 0"


@dataclass(frozen=True)
class Summary:
    title: str
    warnings: Sequence[str]
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    """The number of leading columns that hold words."""

    def html(self) -> str:
        parts = [f"<p><b>{_text(self.title)}</b></p>"]
        for warning in self.warnings:
            parts.append(f'<p style="{_WARNING_STYLE}"><b>Warning:</b> {_text(warning)}</p>')
        body = "".join(self._row("td", row) for row in self.rows[:_MAX_ROWS])
        parts.append(f"<p>{_text(self._caption)}</p>")
        parts.append(f"<table><thead>{self._row('th', self.headings)}</thead>{body}</table>")
        return f'<div class="{_NO_MATHS}">{"".join(parts)}</div>'

    def text(self) -> str:
        rows = [self.headings, *self.rows[:_MAX_ROWS]]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(widths[place]) if place < self.labels else cell.rjust(widths[place])
                for place, cell in enumerate(row)
            ).rstrip()
            for row in rows
        ]
        warnings = [f"WARNING: {warning}" for warning in self.warnings]
        return "\n".join([self.title, *warnings, self._caption, *lines])

    @property
    def _caption(self) -> str:
        cut = f" The first {_MAX_ROWS} of {len(self.rows)} rows."
        return self.caption + cut * (len(self.rows) > _MAX_ROWS)

    def _row(self, tag: str, row: Sequence[str]) -> str:
        sides = [_WORDS if place < self.labels else _NUMBERS for place in range(len(row))]
        cells = (
            f'<{tag} style="{side};padding:.2em .6em">{_text(cell)}</{tag}>'
            for side, cell in zip(sides, row, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"


def _text(text: str) -> str:
    # MathJax pairs dollar signs only within one element.
    return escape(text).replace("$", "<span>$</span>")


class Summarised:
    """Shows its summary at the prompt and in a notebook."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()
