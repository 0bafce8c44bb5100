"""Finds the reflexes in an average, and measures them against the activity just before the stimulus."""

from typing import Literal, NamedTuple

import numpy as np

from cotside.api import Floats

_FIT_ROUNDS = 8


class Response(NamedTuple):
    kind: Literal["excitation", "inhibition"]
    latency_s: float
    """From the stimulus until the response reaches half its mean size."""
    duration_s: float
    mean_uv: float
    gain: float
    """`mean_uv` over the baseline."""


def find_responses(
    t: Floats, sharp_uv: Floats, baseline_uv: float, change_uv: Floats, margin_uv: Floats
) -> list[Response]:
    """Each swing of the smoothed `change_uv` that passes its margin, timed on the average that is not smoothed."""
    signs = np.sign(np.nan_to_num(change_uv))
    responses = []
    for swing in np.split(np.arange(len(t)), np.flatnonzero(np.diff(signs)) + 1):
        if not (np.abs(change_uv[swing]) > margin_uv[swing]).any():
            continue
        sign = signs[swing[0]]
        excess_uv = sign * np.nan_to_num(sharp_uv[swing] - baseline_uv)
        if rows := _plateau(excess_uv, np.abs(change_uv[swing]).max()):
            mean_uv = baseline_uv + sign * excess_uv[rows].mean()
            kind: Literal["excitation", "inhibition"] = "excitation" if sign > 0 else "inhibition"
            latency_s, duration_s = t[swing[rows.start]], (rows.stop - rows.start) * (t[1] - t[0])
            responses.append(Response(kind, *map(float, (latency_s, duration_s, mean_uv, mean_uv / baseline_uv))))
    return responses


def _plateau(excess: Floats, height: float) -> slice | None:
    """The rectangle that fits best by least squares. For a given height, it holds most of what is over half of that."""
    rows = None
    for _ in range(_FIT_ROUNDS):
        sums = np.append(0.0, np.cumsum(excess - height / 2))
        stop = int(np.argmax(sums - np.minimum.accumulate(sums)))
        if not stop:
            break
        rows = slice(int(np.argmin(sums[:stop])), stop)
        height = excess[rows].mean()
    return rows
