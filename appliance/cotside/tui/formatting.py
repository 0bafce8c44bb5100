"""Numbers and times as the TUI shows them."""

from typing import Final

UNKNOWN: Final = "--"


def rate(per_minute: float | None) -> str:
    return UNKNOWN if per_minute is None else f"{per_minute:.0f}"


def number(value: float | None, unit: str = "") -> str:
    """To three significant digits, but with every whole digit."""
    if value is None:
        return UNKNOWN
    digits = f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"
    return f"{digits} {unit}".rstrip()


def voltage(uv: float) -> str:
    return number(uv / 1000, "mV") if abs(uv) >= 1000 else number(uv, "µV")


def stopwatch(seconds: float) -> str:
    minutes, second = divmod(max(0, round(seconds)), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 3600 else number(seconds / 3600, "h")
