"""Measures a burst: its size, length, shape and spectrum, and how tonal or impulsive it is.

Each measure is of the burst's excess over the quiet stretches just before it, in a `burst_history`.
"""

import math
from typing import Final

import numpy as np

from cotside.api import Floats
from cotside.api.kernels import Record, kernel, records, summing_kernel
from cotside_plugins.dsp.burst_history import (
    FRAMES,
    LAGS,
    WRAP,
    dot,
    frame_energy,
    gated_frames,
    mean_autocovariance,
    quantile,
    read,
    smoothed,
)
from cotside_plugins.dsp.effort import OVER

BANDS: Final = 5

# The traits of a burst.
SIZE: Final = 0
"""The logarithm of its RMS in µV."""
LENGTH: Final = 1
"""The logarithm of its equivalent duration in seconds."""
BASELINE: Final = 2
"""The median of the filtered signal, in units of 40 µV, through asinh. An inflation or a jolt shifts it."""
CENTRE: Final = 3
"""Where its power is centred, from 0 to 1. A ramp gives about 0.65, and a flat top 0.55."""
KURTOSIS: Final = 4
"""The logarithm of the samples' kurtosis, with the burst's outline divided out."""
TRAITS: Final = 5

_REST_FRAMES: Final = 5 * FRAMES
"""Rest is sought among so many before the burst."""
MOST_TONALITY: Final = 0.4
"""The share of an EMG's power that can seem to be a tone: up to 0.35 in a real, weak one."""
_QUIET_SHARE: Final = 0.35
"""Of those frames. Even fast breathing leaves this share at rest."""
CLEAR_EVIDENCE: Final = 36.0
"""Where that is usual, even a breath of a third the size passes the default detector."""
FAIR_EVIDENCE: Final = CLEAR_EVIDENCE / 2
"""Where this is, the usual spread of sizes passes it."""
_SWING: Final = 1.5
"""What a canceller leaves of a swinging tone seldom has this evidence, or a size over that of the swing by this."""
_RIPPLE: Final = 0.03
"""By this share a steady tone's size seems to swing, since frames hold no whole number of its cycles."""


def features() -> Record:
    made: Record = records(
        evidence=0.0,
        samples=0.0,
        centre_t=0.0,
        traits=np.zeros(TRAITS),
        excess_uv2=0.0,
        tonality=0.0,
        tone_hz=0.0,
        swinging_hz=0.0,
        flatness=0.0,
        band_uv2=np.zeros(BANDS),
        rest_uv2=np.zeros(BANDS),
        band_variance=np.zeros(BANDS),
    )[0]
    return made


@kernel
def steady_tone_hz(history: Record) -> float:
    """The frequency of a tone that holds much of the power in the last few inspirations' time, or 0."""
    frames, frame = _REST_FRAMES // 2, history.frame
    if history.now - history.first < frames * frame + LAGS:
        return 0.0
    gated, energy, seen = gated_frames(history, history.now, frames)
    # Each frame counts the same, so that a breath does not hide the tone.
    shares = smoothed(energy, seen, frame, 1)
    for f in range(frames):
        shares[f] = 1 / (shares[f] + 1e-9)
    return _tone_hz(history, mean_autocovariance(gated, shares, frame, 1.0))


@kernel
def _swinging_tone_hz(history: Record, least_uv: float) -> float:
    """The frequency of a tone that the filter takes out, and whose size has lately swung by `least_uv`. Else 0."""
    frame = history.frame
    frames = min(_REST_FRAMES + FRAMES, (history.now - history.first - LAGS) // frame)
    if frames < FRAMES:
        return 0.0
    cancelled, counts = read(history.cancelled_uv, history.now, frames * frame + LAGS), np.full(frames, float(frame))
    power = smoothed(frame_energy(cancelled, frame), counts, frame, 2)
    if (1 - _RIPPLE) * math.sqrt(quantile(power, 0.9)) - math.sqrt(quantile(power, 0.1)) < least_uv:
        return 0.0
    return _tone_hz(history, mean_autocovariance(cancelled, counts, frame, 1.0))


@kernel
def _tone_hz(history: Record, autocovariance: Floats) -> float:
    long = autocovariance[history.first_long_lag :]
    is_tone = 2 * dot(long, long) / len(long) > (MOST_TONALITY * autocovariance[0]) ** 2 > 1e-12
    return _strongest(autocovariance) * history.rate_hz if is_tone else 0.0


@kernel
def measure(history: Record, onset_s: float, end_s: float, burst: Record) -> bool:
    """Fill in `burst`. False if too little of it, or of the rest before it, can be seen."""
    frame = history.frame
    stop = min(round(end_s * history.rate_hz), history.now)
    oldest = max(history.now - WRAP + LAGS, history.first + LAGS)
    count = (stop - max(round(onset_s * history.rate_hz), oldest)) // frame
    before = min(_REST_FRAMES, (stop - oldest) // frame - count)
    if count < 2 or before < FRAMES:
        return False
    gated, energy, seen = gated_frames(history, stop, before + count)
    power, slow = smoothed(energy, seen, frame, 1), smoothed(energy[:before], seen[:before], frame, 3)
    # How much each frame counts for the rest, and for the burst. A few loud frames do not speak for the whole burst.
    quiet, inside, limit = np.zeros(len(power)), np.zeros(len(power)), quantile(slow, _QUIET_SHARE)
    for f in range(before):
        quiet[f] = slow[f] <= limit
    rest_uv2 = dot(quiet, energy) / (dot(quiet, seen) + 1e-9)
    before = _foot(power, before, rest_uv2)
    count, limit = len(power) - before, 4 * quantile(power[before:], 0.5)
    for f in range(before, len(power)):
        inside[f] = min(limit / (power[f] + 1e-12), 1.0)
    rest_count, burst_count = dot(quiet, seen), dot(inside, seen)
    if min(rest_count, burst_count) < frame:
        return False
    rest = mean_autocovariance(gated, quiet, frame, rest_count)
    total = mean_autocovariance(gated, inside, frame, burst_count)
    _measure_spectrum(history, total, rest, burst_count, rest_count, burst)
    _measure_outline(history, power[before:], rest_uv2, burst)
    burst.centre_t += (stop - count * frame) / history.rate_hz
    _measure_kurtosis(gated[LAGS + before * frame :], power[before:], seen[before:], frame, burst)
    is_faint = burst.evidence < CLEAR_EVIDENCE
    burst.swinging_hz = _swinging_tone_hz(history, _SWING * math.exp(burst.traits[SIZE])) if is_faint else 0.0
    levels_uv = np.zeros(count)
    for f in range(count):
        for i in range(stop - (f + 1) * frame, stop - f * frame):
            levels_uv[f] += history.filtered_uv[i & WRAP]
    burst.traits[BASELINE] = math.asinh(quantile(levels_uv, 0.5) / frame / 40)
    return True


@kernel
def _foot(power: Floats, given: int, rest_uv2: float) -> int:
    """The frame near `given` at which a clear burst leaves rest, so that its traits do not depend on who found it."""
    usual_uv2 = quantile(power[given:], 0.6)
    if usual_uv2 < 4 * rest_uv2:
        return given
    foot, low_uv2 = given, 1.5 * rest_uv2 + 0.04 * usual_uv2
    while foot > given - FRAMES // 2 and low_uv2 < power[foot - 1] < usual_uv2:
        foot -= 1
    while foot < len(power) - 2 and power[foot] < low_uv2:
        foot += 1
    return foot


@kernel
def _measure_spectrum(
    history: Record, total: Floats, rest: Floats, count: float, rest_count: float, burst: Record
) -> None:
    evidence = 0.0
    for band in range(BANDS):
        band_uv2 = rest_uv2 = 0.0
        for lag in range(LAGS):
            band_uv2 += history.band_taps[band, lag] * total[lag]
            rest_uv2 += history.band_taps[band, lag] * rest[lag]
        band_uv2, rest_uv2 = max(band_uv2, 1e-4 * total[0], 1e-9), max(rest_uv2, 1e-4 * rest[0], 1e-9)
        burst.band_uv2[band], burst.rest_uv2[band] = band_uv2, rest_uv2
        width = history.band_width[band] + 1e-9
        burst.band_variance[band] = 2 / (width * count) + 2 / (width * rest_count) * min(rest_uv2 / band_uv2, 1) ** 2
        ratio = max(band_uv2 / rest_uv2, 1.0)
        evidence += width * count * (ratio - 1 - math.log(ratio))
    # Where the top band is there to be seen: its density, less two SDs, over that of the lower three.
    top_uv2 = burst.band_uv2[-1] * (1 - 2 * math.sqrt(burst.band_variance[-1])) - burst.rest_uv2[-1]
    lower_uv2 = max(burst.band_uv2[:3].sum() - burst.rest_uv2[:3].sum(), 0.3 * burst.band_uv2[:3].sum())
    burst.flatness = max(top_uv2, 0.0) / (history.band_width[-1] + 1e-9) / (lower_uv2 / history.band_width[:3].sum())
    burst.evidence, burst.samples = math.sqrt(evidence), count
    burst.excess_uv2 = max(burst.band_uv2.sum() - burst.rest_uv2.sum(), 0.1 * burst.rest_uv2.sum())

    # A tone of power p gives an autocovariance of p cos(w lag), whose mean square is half that of p.
    long_uv4 = chance_uv4 = 0.0
    for lag in range(LAGS):
        if lag >= history.first_long_lag:
            long_uv4 += (total[lag] - rest[lag]) ** 2 / (LAGS - history.first_long_lag)
        else:
            chance_uv4 += (2 if lag else 1) * (total[lag] ** 2 / count + rest[lag] ** 2 / rest_count)
    burst.tonality = math.sqrt(2 * max(long_uv4 - 2 * chance_uv4, 0.0)) / max(total[0] - rest[0], 0.3 * total[0], 1e-12)
    burst.tone_hz = _strongest(total - rest) * history.rate_hz if burst.tonality > MOST_TONALITY else 0.0


@kernel
def _strongest(autocovariance: Floats) -> float:
    """The frequency of the spectrum's peak, in cycles per sample."""
    best, most = 0.0, -np.inf
    for step in range(1, 12 * LAGS):
        twice_cosine, last, now = 2 * math.cos(math.pi * step / (12 * LAGS)), 0.0, 0.0
        for lag in range(LAGS - 1, 0, -1):
            last, now = now, autocovariance[lag] + twice_cosine * now - last
        if twice_cosine / 2 * now - last > most:
            best, most = step / (24 * LAGS), twice_cosine / 2 * now - last
    return best


@kernel
def _measure_outline(history: Record, power: Floats, rest_uv2: float, burst: Record) -> None:
    excess = np.sqrt(np.maximum(power - rest_uv2, 0.0))
    # A few frames far above the rest of a clear burst are something laid over it, such as a hiccup.
    usual = quantile(excess, 0.6)
    area = square = moment = 0.0
    for f in range(len(excess)):
        height = usual if excess[f] > 2.2 * usual and usual * usual > 3 * rest_uv2 else excess[f]
        area, square, moment = area + height**2, square + height**4, moment + height**2 * (f + 0.5)
    area, square = area + 1e-12, square + 1e-24
    burst.traits[LENGTH] = math.log(area * area / square * history.frame / history.rate_hz)
    burst.traits[SIZE] = math.log(square / area) / 2
    # The tail is left out, so that the centre does not depend on where a detector ends the burst.
    count = len(excess)
    while count > moment / area + 1 and excess[count - 1] ** 2 < OVER * square / area:
        count -= 1
    burst.traits[CENTRE] = moment / area / count
    burst.centre_t = moment / area * history.frame / history.rate_hz


@summing_kernel
def _measure_kurtosis(gated: Floats, power: Floats, seen: Floats, frame: int, burst: Record) -> None:
    second = fourth = 0.0
    for f in range(len(power)):
        scale = 1 / (power[f] + 1e-12)
        for i in range(f * frame, (f + 1) * frame):
            square = scale * gated[np.uintp(i)] ** 2
            second, fourth = second + square, fourth + square * square
    burst.traits[KURTOSIS] = math.log((fourth * seen.sum() + 1e-24) / (second * second + 1e-24))
