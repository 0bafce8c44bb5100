"""One channel's last seconds, and the sums over their frames from which `burst_features` measures a burst.

The filtered signal is kept through a high-pass of its own, so a burst measures the same with any remover. A gate leaves
out the samples under a heartbeat: those near a beat, and those that the remover distrusts.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from cotside.api import Floats, Profile
from cotside.api.kernels import Record, kernel, records, summing_kernel
from cotside_plugins.dsp import iir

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
WRAP: Final = _RING - 1
LAGS: Final = 40
"""Of the autocovariance. They span more than a cycle of the lowest edge."""
FRAMES: Final = 16
"""In a typical inspiration."""


def history(rate_hz: float, profile: Profile, inspiration_s: float) -> Record:
    """One channel's last seconds, thinned to the rate that the EMG band needs."""
    edges_hz = np.array(_EDGES_HZ[profile])
    stride = max(int(rate_hz / (2.1 * edges_hz[-1])), 1)
    hz = rate_hz / stride
    edges = np.minimum(edges_hz / hz, 0.5)[:, None]
    corner_hz, lags = min(_HIGHPASS * edges_hz[0], rate_hz / 3), np.arange(LAGS)
    # Blackman and Tukey's estimate: a band's power is a weighted sum of the autocovariance.
    taper = np.cos(np.pi / 2 * np.minimum(lags * edges[0] * 0.9, 1)) ** 2 * np.where(lags, 2, 1)
    highpass = [iir.section(row) for row in iir.butterworth(rate_hz, 3, low_hz=corner_hz)]
    made: Record = records(
        stride=stride,
        rate_hz=hz,
        frame=max(round(inspiration_s * hz / FRAMES), 2),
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
        slot = history.now & WRAP
        is_open = weight >= _TRUSTED and history.gate[(slot - 1) & WRAP] == 1
        gate = 1.0 if is_open else _gate(history, weight, history.gate[(slot - 1) & WRAP])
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
    for i in range(max(peak - history.half_qrs, history.now - WRAP), stop):
        history.gate[i & WRAP] = 0.0


@kernel
def gated_frames(history: Record, stop: int, count: int) -> tuple[Floats, Floats, Floats]:
    """The gated samples of the frames that end at `stop`, with `LAGS` more in front. Then each frame's energy, and the
    number of its samples that the gate let through."""
    length = count * history.frame + LAGS
    gated, gate = read(history.emg_uv, stop, length), read(history.gate, stop, length)
    for i in range(length):
        gated[i] *= gate[i]
    return gated, frame_energy(gated, history.frame), frame_energy(gate, history.frame)


@kernel
def read(ring: NDArray[np.float32], stop: int, count: int) -> Floats:
    """The samples that end at `stop`. With unsigned indices and no wrapping in them, loops take several at a time."""
    values, first = np.empty(count), (stop - count) & WRAP
    unwrapped = min(count, _RING - first)
    for i in range(unwrapped):
        values[i] = ring[np.uintp(first + i)]
    for i in range(count - unwrapped):
        values[np.uintp(unwrapped + i)] = ring[i]
    return values


@summing_kernel
def frame_energy(values: Floats, frame: int) -> Floats:
    """Of each frame after the first `LAGS` samples."""
    energy = np.empty((len(values) - LAGS) // frame)
    for f in range(len(energy)):
        total = 0.0
        for i in range(LAGS + f * frame, LAGS + (f + 1) * frame):
            total += values[np.uintp(i)] ** 2
        energy[f] = total
    return energy


@summing_kernel
def dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@kernel
def quantile(values: Floats, share: float) -> float:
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
def smoothed(energy: Floats, seen: Floats, frame: int, reach: int) -> Floats:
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
def mean_autocovariance(gated: Floats, shares: Floats, frame: int, count: float) -> Floats:
    """The sum over the frames, each by its share, divided by `count`."""
    sums, scaled, first = np.zeros(LAGS), np.empty(len(shares) * frame), 0
    for f in range(len(shares) + 1):
        if f < len(shares) and shares[f]:
            scale = shares[f] / count
            for i in range(f * frame, (f + 1) * frame):
                scaled[np.uintp(i)] = scale * gated[np.uintp(LAGS + i)]
            continue
        for lag in range(0, LAGS if first < f else 0, 4):
            _add_four_lags(sums, lag, scaled, gated, first * frame, f * frame)
        first = f + 1
    return sums


@summing_kernel
def _add_four_lags(sums: Floats, lag: int, scaled: Floats, gated: Floats, start: int, stop: int) -> None:
    """Four at once, since each sample of `scaled` is then read a quarter as often."""
    first = second = third = fourth = 0.0
    for i in range(start, stop):
        value, earlier = scaled[np.uintp(i)], i + LAGS - lag
        first += value * gated[np.uintp(earlier)]
        second += value * gated[np.uintp(earlier - 1)]
        third += value * gated[np.uintp(earlier - 2)]
        fourth += value * gated[np.uintp(earlier - 3)]
    for offset, total in enumerate((first, second, third, fourth)):
        sums[lag + offset] += total
