"""Numbers as the report shows them."""

import math


def whole(value: float | None, scale: float = 1) -> str:
    return number(None if value is None else round(value * scale, 0))


def number(value: float | None, scale: float = 1) -> str:
    """To three significant digits, but with every whole digit. What is not known is a dash, never a zero."""
    if value is None or not math.isfinite(value):
        return "–"
    value *= scale
    return (f"{value:.0f}" if abs(value) >= 99.95 else f"{round(value, 3) + 0.0:.3g}").replace("-", "−")
