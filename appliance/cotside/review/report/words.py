"""Names and numbers as a clinician reads them."""

import math

MEASURES = {
    "p2p_uv": ("P2P", "µV"),
    "dp2p_uv": ("DP2P", "µV"),
    "auc_uv_s": ("Area under the envelope", "µV·s"),
    "etp_uv_s": ("EMG-time product", "µV·s"),
    "tonic_uv": ("Tonic level", "µV"),
    "inspiratory_time_s": ("Inspiratory time", "s"),
    "median_frequency_hz": ("Median frequency", "Hz"),
}


def title(name: str) -> str:
    return name.replace("_", " ").capitalize()


def whole(value: float | None, scale: float = 1) -> str:
    return number(None if value is None else round(value * scale, 0))


def number(value: float | None, scale: float = 1) -> str:
    """To three significant digits, but with every whole digit. What is not known is a dash, never a zero."""
    if value is None or not math.isfinite(value):
        return "–"
    value *= scale
    return (f"{value:.0f}" if abs(value) >= 99.95 else f"{round(value, 3) + 0.0:.3g}").replace("-", "−")
