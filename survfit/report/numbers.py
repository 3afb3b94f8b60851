"""Numbers as a table prints them."""

import math


def number(value: float, digits: int = 3) -> str:
    """So many decimals, but never so few that a value loses its last two significant digits."""
    if math.isnan(value):
        return "NaN"
    size = abs(value)
    if size >= 1e9 or 0 < size < 1e-6:
        return f"{value:.2e}"
    if 0 < size < 1 and digits > 0:
        digits = max(digits, 1 - math.floor(math.log10(size)))
    return f"{value + 0.0:.{digits}f}"


def with_interval(estimate: float, lower: float, upper: float, digits: int = 2) -> str:
    """An estimate as a journal sets it: 1.27 (0.95, 1.69)."""
    if math.isnan(lower) and math.isnan(upper):
        return number(estimate, digits)
    return f"{number(estimate, digits)} ({number(lower, digits)}, {number(upper, digits)})"


def p_value(value: float) -> str:
    if math.isnan(value):
        return ""
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def count(value: float) -> str:
    return f"{value:,.0f}" if value == round(value) or value >= 1000 else f"{value:.4g}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def label(value: object) -> str:
    """A cell that names a row."""
    return f"{value:.6g}" if isinstance(value, float) else str(value)
