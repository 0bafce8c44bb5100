"""Measures a burst: its size, length, shape and spectrum, and how tonal or impulsive it is.

Each measure is of the burst's excess over the quiet stretches just before it. They are taken from the filtered signal
through a high-pass of their own, so they are the same with any remover. Samples under a heartbeat are left out: those
near a beat, and those that the remover distrusts.
"""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from cotside.api import Floats, Profile
from cotside.api.kernels import Record, kernel, records, summing_kernel
from cotside_plugins.dsp import iir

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

_EDGES_HZ: Final[dict[Profile, tuple[float, ...]]] = {
    "neonate": (40.0, 90.0, 140.0, 210.0, 320.0, 470.0),
    "adult": (30.0, 70.0, 110.0, 180.0, 300.0, 450.0),
    "rodent": (70.0, 170.0, 280.0, 420.0, 640.0, 900.0),
}
"""Of the bands, which hold about equal parts of an EMG's power but for the last."""
_QRS_S: Final[dict[Profile, float]] = {"neonate": 0.06, "adult": 0.1, "rodent": 0.02}
"""The length of the gate at each beat."""
_HIGHPASS: Final = 1.5
"""The corner of the high-pass over the lowest edge, which is where the default remover has it."""
_TRUSTED: Final = 0.6
"""The least weight at which a sample passes the gate."""
_RING: Final = 1 << 14
_WRAP: Final = _RING - 1
_LAGS: Final = 40
"""Of the autocovariance. They span more than a cycle of the lowest edge."""
_FRAMES: Final = 16
"""In a typical inspiration."""
_REST_FRAMES: Final = 5 * _FRAMES
"""Rest is sought among so many before the burst."""
MOST_TONALITY: Final = 0.4
"""The share of an EMG's power that can seem to be a tone: up to 0.35 in a real, weak one."""
_QUIET_SHARE: Final = 0.35
"""Of those frames. Even fast breathing leaves this share at rest."""
_CLEAR: Final = 36.0
_SWING: Final = 1.5
"""What a canceller leaves of a swinging tone seldom has this evidence, or a size over that of the swing by this."""
_RIPPLE: Final = 0.03
"""By this share a steady tone's size seems to swing, since frames hold no whole number of its cycles."""


def history(rate_hz: float, profile: Profile, inspiration_s: float) -> Record:
    """One channel's last seconds, thinned to the rate that the EMG band needs."""
    edges_hz = np.array(_EDGES_HZ[profile])
    stride = max(int(rate_hz / (2.1 * edges_hz[-1])), 1)
    hz = rate_hz / stride
    edges = np.minimum(edges_hz / hz, 0.5)[:, None]
    corner_hz, lags = min(_HIGHPASS * edges_hz[0], rate_hz / 3), np.arange(_LAGS)
    # Blackman and Tukey's estimate: a band's power is a weighted sum of the autocovariance.
    taper = np.cos(np.pi / 2 * np.minimum(lags * edges[0] * 0.9, 1)) ** 2 * np.where(lags, 2, 1)
    highpass = [iir.section(row) for row in iir.butterworth(rate_hz, 3, low_hz=corner_hz)]
    made: Record = records(
        stride=stride,
        rate_hz=hz,
        frame=max(round(inspiration_s * hz / _FRAMES), 2),
        half_qrs=round(_QRS_S[profile] * hz / 2),
        first_long_lag=max(round(0.3 / edges[0, 0]), 2),
        band_taps=np.diff(2 * edges * np.sinc(2 * edges * lags), axis=0) * taper,
        band_width=2 * np.diff(edges[:, 0]),
        highpass=highpass,
        cancelled_highpass=highpass,
        ringing=round(hz / corner_hz),
        shut_for=0,
        masked_for=0,
        first=-1,
        now=0,
        emg_uv=np.zeros(_RING, np.float32),
        gate=np.zeros(_RING, np.float32),
        filtered_uv=np.zeros(_RING, np.float32),
        cancelled_uv=np.zeros(_RING, np.float32),
    )[0]
    return made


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
def record(history: Record, index: int, kept: bool, raw_uv: float, filtered_uv: float, weight: float) -> None:
    """Take in one sample. One in `stride` is `kept`."""
    emg_uv = iir.step(history.highpass[1], iir.step(history.highpass[0], filtered_uv))
    cancelled_uv = iir.step(
        history.cancelled_highpass[1], iir.step(history.cancelled_highpass[0], raw_uv - filtered_uv)
    )
    if kept:
        if history.first < 0:
            history.first = history.now = index // history.stride
        slot = history.now & _WRAP
        is_open = weight >= _TRUSTED and history.gate[(slot - 1) & _WRAP] == 1
        gate = 1.0 if is_open else _gate(history, weight, history.gate[(slot - 1) & _WRAP])
        history.masked_for *= not is_open
        history.emg_uv[slot], history.gate[slot], history.filtered_uv[slot] = emg_uv, gate, filtered_uv
        history.cancelled_uv[slot] = cancelled_uv
        history.now += 1


@kernel
def _gate(history: Record, weight: float, last: float) -> float:
    """The next value of a gate that is not simply open. It shuts at once, and opens over three samples."""
    # A mask much briefer than a QRS complex is of an outlier. To leave those out would clip a strong burst.
    history.masked_for = 0 if weight else history.masked_for + 1
    weight = 1.0 if 0 < 3 * history.masked_for < history.half_qrs else weight
    # After a QRS complex the high-pass rings for about a cycle, and so the gate stays shut.
    history.shut_for = max(history.shut_for - 1, int(history.ringing * min(2 * (1 - weight / _TRUSTED), 1.0)), 0)
    return 0.0 if history.shut_for else min(last + 0.34, 1.0)


@kernel
def hide_beat(history: Record, t: float, reported_t: float) -> None:
    peak = round(t * history.rate_hz)
    stop = min(peak + history.half_qrs + history.ringing // 2, int(reported_t * history.rate_hz), history.now)
    for i in range(max(peak - history.half_qrs, history.now - _WRAP), stop):
        history.gate[i & _WRAP] = 0.0


@kernel
def steady_tone_hz(history: Record) -> float:
    """The frequency of a tone that holds much of the power in the last few inspirations' time, or 0."""
    frames, frame = _REST_FRAMES // 2, history.frame
    if history.now - history.first < frames * frame + _LAGS:
        return 0.0
    gated, energy, seen = _frames(history, history.now, frames)
    # Each frame counts the same, so that a breath does not hide the tone.
    shares = _smoothed(energy, seen, frame, 1)
    for f in range(frames):
        shares[f] = 1 / (shares[f] + 1e-9)
    return _tone_hz(history, _autocovariance(gated, shares, frame, 1.0))


@kernel
def _swinging_tone_hz(history: Record, least_uv: float) -> float:
    """The frequency of a tone that the filter takes out, and whose size has lately swung by `least_uv`. Else 0."""
    frame = history.frame
    frames = min(_REST_FRAMES + _FRAMES, (history.now - history.first - _LAGS) // frame)
    if frames < _FRAMES:
        return 0.0
    cancelled, counts = _read(history.cancelled_uv, history.now, frames * frame + _LAGS), np.full(frames, float(frame))
    power = _smoothed(_frame_energy(cancelled, frame), counts, frame, 2)
    if (1 - _RIPPLE) * math.sqrt(_quantile(power, 0.9)) - math.sqrt(_quantile(power, 0.1)) < least_uv:
        return 0.0
    return _tone_hz(history, _autocovariance(cancelled, counts, frame, 1.0))


@kernel
def _tone_hz(history: Record, autocovariance: Floats) -> float:
    long = autocovariance[history.first_long_lag :]
    is_tone = 2 * _dot(long, long) / len(long) > (MOST_TONALITY * autocovariance[0]) ** 2 > 1e-12
    return _strongest(autocovariance) * history.rate_hz if is_tone else 0.0


@kernel
def measure(history: Record, onset_s: float, end_s: float, burst: Record) -> bool:
    """Fill in `burst`. False if too little of it, or of the rest before it, can be seen."""
    frame = history.frame
    stop = min(round(end_s * history.rate_hz), history.now)
    oldest = max(history.now - _WRAP + _LAGS, history.first + _LAGS)
    count = (stop - max(round(onset_s * history.rate_hz), oldest)) // frame
    before = min(_REST_FRAMES, (stop - oldest) // frame - count)
    if count < 2 or before < _FRAMES:
        return False
    gated, energy, seen = _frames(history, stop, before + count)
    power, slow = _smoothed(energy, seen, frame, 1), _smoothed(energy[:before], seen[:before], frame, 3)
    # How much each frame counts for the rest, and for the burst. A few loud frames do not speak for the whole burst.
    quiet, inside, limit = np.zeros(len(power)), np.zeros(len(power)), _quantile(slow, _QUIET_SHARE)
    for f in range(before):
        quiet[f] = slow[f] <= limit
    rest_uv2 = _dot(quiet, energy) / (_dot(quiet, seen) + 1e-9)
    before = _foot(power, before, rest_uv2)
    count, limit = len(power) - before, 4 * _quantile(power[before:], 0.5)
    for f in range(before, len(power)):
        inside[f] = min(limit / (power[f] + 1e-12), 1.0)
    rest_count, burst_count = _dot(quiet, seen), _dot(inside, seen)
    if min(rest_count, burst_count) < frame:
        return False
    rest = _autocovariance(gated, quiet, frame, rest_count)
    total = _autocovariance(gated, inside, frame, burst_count)
    _measure_spectrum(history, total, rest, burst_count, rest_count, burst)
    _measure_outline(history, power[before:], rest_uv2, burst)
    burst.centre_t = (stop - (1 - burst.traits[CENTRE]) * count * frame) / history.rate_hz
    _measure_kurtosis(gated[_LAGS + before * frame :], power[before:], seen[before:], frame, burst)
    is_faint = burst.evidence < _CLEAR
    burst.swinging_hz = _swinging_tone_hz(history, _SWING * math.exp(burst.traits[SIZE])) if is_faint else 0.0
    levels_uv = np.zeros(count)
    for f in range(count):
        for i in range(stop - (f + 1) * frame, stop - f * frame):
            levels_uv[f] += history.filtered_uv[i & _WRAP]
    burst.traits[BASELINE] = math.asinh(_quantile(levels_uv, 0.5) / frame / 40)
    return True


@kernel
def _foot(power: Floats, given: int, rest_uv2: float) -> int:
    """The frame near `given` at which a clear burst leaves rest, so that its traits do not depend on who found it."""
    usual_uv2 = _quantile(power[given:], 0.6)
    if usual_uv2 < 4 * rest_uv2:
        return given
    foot, low_uv2 = given, 1.5 * rest_uv2 + 0.04 * usual_uv2
    while foot > given - _FRAMES // 2 and low_uv2 < power[foot - 1] < usual_uv2:
        foot -= 1
    while foot < len(power) - 2 and power[foot] < low_uv2:
        foot += 1
    return foot


@kernel
def _frames(history: Record, stop: int, count: int) -> tuple[Floats, Floats, Floats]:
    """The gated samples of the frames that end at `stop`, with `_LAGS` more in front. Then each frame's energy, and the
    number of its samples that the gate let through."""
    length = count * history.frame + _LAGS
    gated, gate = _read(history.emg_uv, stop, length), _read(history.gate, stop, length)
    for i in range(length):
        gated[i] *= gate[i]
    return gated, _frame_energy(gated, history.frame), _frame_energy(gate, history.frame)


@kernel
def _read(ring: NDArray[np.float32], stop: int, count: int) -> Floats:
    """The samples that end at `stop`. With unsigned indices and no wrapping in them, loops take several at a time."""
    values, first = np.empty(count), (stop - count) & _WRAP
    unwrapped = min(count, _RING - first)
    for i in range(unwrapped):
        values[i] = ring[np.uintp(first + i)]
    for i in range(count - unwrapped):
        values[np.uintp(unwrapped + i)] = ring[i]
    return values


@summing_kernel
def _frame_energy(values: Floats, frame: int) -> Floats:
    """Of each frame after the first `_LAGS` samples."""
    energy = np.empty((len(values) - _LAGS) // frame)
    for f in range(len(energy)):
        total = 0.0
        for i in range(_LAGS + f * frame, _LAGS + (f + 1) * frame):
            total += values[np.uintp(i)] ** 2
        energy[f] = total
    return energy


@summing_kernel
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@kernel
def _quantile(values: Floats, share: float) -> float:
    """By counting, which for so few values is quicker to run and to compile than a sort."""
    found, too_low = np.inf, -np.inf
    for value in values:
        if too_low < value < found:
            below = 0
            for other in values:
                below += other <= value
            if below > share * len(values):
                found = value
            else:
                too_low = value
    return found


@kernel
def _smoothed(energy: Floats, seen: Floats, frame: int, reach: int) -> Floats:
    """The power around each frame. The window widens where a heartbeat hides the frames within `reach`."""
    power = np.empty(len(energy))
    for f in range(len(energy)):
        total, trust, away = energy[f], seen[f], 0
        while away < reach or (trust < reach * frame and away < len(energy)):
            away += 1
            for other in (f - away, f + away):
                if 0 <= other < len(energy):
                    total, trust = total + 0.5 * energy[other], trust + 0.5 * seen[other]
        power[f] = total / (trust + 1e-9)
    return power


@kernel
def _autocovariance(gated: Floats, shares: Floats, frame: int, count: float) -> Floats:
    """The sum over the frames, each by its share, divided by `count`."""
    sums, scaled, first = np.zeros(_LAGS), np.empty(len(shares) * frame), 0
    for f in range(len(shares) + 1):
        if f < len(shares) and shares[f]:
            scale = shares[f] / count
            for i in range(f * frame, (f + 1) * frame):
                scaled[np.uintp(i)] = scale * gated[np.uintp(_LAGS + i)]
            continue
        for lag in range(0, _LAGS if first < f else 0, 4):
            _add_four_lags(sums, lag, scaled, gated, first * frame, f * frame)
        first = f + 1
    return sums


@summing_kernel
def _add_four_lags(sums: Floats, lag: int, scaled: Floats, gated: Floats, start: int, stop: int) -> None:
    """Four at once, since each sample of `scaled` is then read a quarter as often."""
    first = second = third = fourth = 0.0
    for i in range(start, stop):
        value, earlier = scaled[np.uintp(i)], i + _LAGS - lag
        first += value * gated[np.uintp(earlier)]
        second += value * gated[np.uintp(earlier - 1)]
        third += value * gated[np.uintp(earlier - 2)]
        fourth += value * gated[np.uintp(earlier - 3)]
    for offset, total in enumerate((first, second, third, fourth)):
        sums[lag + offset] += total


@kernel
def _measure_spectrum(
    history: Record, total: Floats, rest: Floats, count: float, rest_count: float, burst: Record
) -> None:
    evidence = 0.0
    for band in range(BANDS):
        band_uv2 = rest_uv2 = 0.0
        for lag in range(_LAGS):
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
    for lag in range(_LAGS):
        if lag >= history.first_long_lag:
            long_uv4 += (total[lag] - rest[lag]) ** 2 / (_LAGS - history.first_long_lag)
        else:
            chance_uv4 += (2 if lag else 1) * (total[lag] ** 2 / count + rest[lag] ** 2 / rest_count)
    burst.tonality = math.sqrt(2 * max(long_uv4 - 2 * chance_uv4, 0.0)) / max(total[0] - rest[0], 0.3 * total[0], 1e-12)
    burst.tone_hz = _strongest(total - rest) * history.rate_hz if burst.tonality > MOST_TONALITY else 0.0


@kernel
def _strongest(autocovariance: Floats) -> float:
    """The frequency of the spectrum's peak, in cycles per sample."""
    best, most = 0.0, -np.inf
    for step in range(1, 12 * _LAGS):
        twice_cosine, last, now = 2 * math.cos(math.pi * step / (12 * _LAGS)), 0.0, 0.0
        for lag in range(_LAGS - 1, 0, -1):
            last, now = now, autocovariance[lag] + twice_cosine * now - last
        if twice_cosine / 2 * now - last > most:
            best, most = step / (24 * _LAGS), twice_cosine / 2 * now - last
    return best


@kernel
def _measure_outline(history: Record, power: Floats, rest_uv2: float, burst: Record) -> None:
    excess = np.sqrt(np.maximum(power - rest_uv2, 0.0))
    # A few frames far above the rest of a clear burst are something laid over it, such as a hiccup.
    usual = _quantile(excess, 0.6)
    area = square = moment = 0.0
    for f in range(len(excess)):
        height = usual if excess[f] > 2.2 * usual and usual * usual > 3 * rest_uv2 else excess[f]
        area, square, moment = area + height**2, square + height**4, moment + height**2 * (f + 0.5)
    area, square = area + 1e-12, square + 1e-24
    burst.traits[LENGTH] = math.log(area * area / square * history.frame / history.rate_hz)
    burst.traits[SIZE], burst.traits[CENTRE] = math.log(square / area) / 2, moment / area / len(excess)


@summing_kernel
def _measure_kurtosis(gated: Floats, power: Floats, seen: Floats, frame: int, burst: Record) -> None:
    second = fourth = 0.0
    for f in range(len(power)):
        scale = 1 / (power[f] + 1e-12)
        for i in range(f * frame, (f + 1) * frame):
            square = scale * gated[np.uintp(i)] ** 2
            second, fourth = second + square, fourth + square * square
    burst.traits[KURTOSIS] = math.log((fourth * seen.sum() + 1e-24) / (second * second + 1e-24))
