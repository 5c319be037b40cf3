"""Numbers as text, rounded alike on the screen, in reports and in exports."""

import math
from typing import Any

import pandas as pd


def with_error(value: float, error: float) -> str:
    """A value and its standard error, rounded alike: to the error's first two digits or so."""
    value, error = round(value, 12), round(error, 9)  # below these lies only rounding
    if not (math.isfinite(value) and math.isfinite(error) and error > 0):
        return rounded(value)
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 3)
    if value and abs(value) < 0.0005:  # a small risk must not read as none
        return f"{value:.1e} ± {error:.0e}"
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"


def rounded(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def percent(share: float) -> str:
    """A share that is small must not read as none, nor a large one as certain."""
    if math.isnan(share):
        return "-"
    if 0 < share <= 0.005 or 0.995 <= share < 1 - 1e-12:
        return "<1%" if share < 0.5 else ">99%"
    return f"{share:.0%}"


def fixed(value: Any, form: str) -> str:
    return "" if pd.isna(value) else format(value, form)
