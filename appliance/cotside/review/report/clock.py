"""Times from the start of a recording, as people read them."""

import math

_STEPS_S = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 43_200)
_DAY_S = 86_400
_MAX_TICKS = 10


def clock(t: float, decimals: int = 0) -> str:
    """As H:MM:SS."""
    minutes, seconds = divmod(round(t, decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    return f"{hours}:{minutes:02}:{seconds:0{3 + decimals if decimals else 2}.{decimals}f}"


def length(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    words = f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"
    return words.removesuffix(" 0 s").removesuffix(" 0 min")


def ticks(start_s: float, stop_s: float) -> dict[float, str]:
    """Round times within a span, each with its label."""
    step_s = next((step for step in _STEPS_S if stop_s - start_s <= step * _MAX_TICKS), _DAY_S)
    decimals = 0 if step_s >= 1 else 1 if step_s >= 0.1 else 2
    counts = range(math.ceil(start_s / step_s), math.floor(stop_s / step_s) + 1)
    return {count * step_s: clock(count * step_s, decimals) for count in counts}
