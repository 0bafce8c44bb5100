"""The spectrum of one breath's EMG (Chu 2017, sections 1.6 and 2.1.1; the fatigue ratio is Gross et al.'s, 1979).

ECG removers serve the envelope, and may drop the 20 to 47 Hz band that the fatigue ratio needs. So the spectrum is
taken from the filtered signal of the first EMG channel, and the heart is removed here, much as Levine did (Chu 2.3.2):
a running mean of the P and T waves is subtracted, and the QRS is gated out. This is done on the signal's slope, since
the slow remains of those waves would otherwise leak into the low band through the edges of the gate.
"""

import math
from collections import deque
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotside.api import LOST, Block, Context, Floats, Tape
from cotside.api.kernels import kernel
from cotside_plugins.dsp import fft

LOW_BAND_HZ: Final = (20.0, 46.7)
HIGH_BAND_HZ: Final = (150.0, 350.0)
HIGHEST_HZ: Final = 500.0
HIGHEST_SHARE_OF_RATE: Final = 0.47

P_WAVE_LEAD_S: Final = {"neonate": 0.15, "adult": 0.3, "rodent": 0.07}
GATE_SHARE: Final = 0.25
"""The gate is shut for this share of the P wave's lead on either side of R, and takes as long again to open."""

T_WAVE_LEADS: Final = 2
MEAN_OF_BEATS: Final = 20
EDGE_SHARE: Final = 0.25


class Summary(NamedTuple):
    median_hz: float | None = None
    mean_hz: float | None = None
    fatigue_ratio: float | None = None


class Spectrum:
    def __init__(self, context: Context, memory: int) -> None:
        self._rate_hz = context.stream.rate_hz
        self._lead = context.stream.samples(P_WAVE_LEAD_S[context.profile])
        self._mean_beat = np.zeros(((1 + T_WAVE_LEADS) * self._lead, 2))
        """Its slope, and how many beats have gone into each point."""
        self._emg = Tape(memory + 1)
        self._beats: deque[int] = deque(maxlen=512)
        self._describe(np.zeros(2), [])  # Compile now, and not at the first breath.

    def record(self, block: Block) -> None:
        emg, flags = block.filtered[:, 0], block.flags[:, 0] & ~np.uint8(LOST)
        self._emg.write(block.start, np.where(flags, np.nan, emg) if np.count_nonzero(flags) else emg)

    def add_beat(self, t: float) -> None:
        self._beats.append(round(t * self._rate_hz))

    def of_breath(self, onset: int, end: int) -> Summary:
        while self._beats and self._beats[0] < onset - T_WAVE_LEADS * self._lead:
            self._beats.popleft()
        return self._describe(self._emg.read(onset - 1, end), [beat - onset for beat in self._beats])

    def _describe(self, emg: Floats, beats: list[int]) -> Summary:
        size = max(1 << len(emg).bit_length(), 4)
        slope = _slope_without_heart(emg, np.array(beats, np.int64), self._mean_beat, self._lead, size)
        figures = _summarise(slope, fft.tables(size), self._rate_hz)
        return Summary(*[None if math.isnan(figure) else figure for figure in figures])


@kernel
def _smoothstep(share: float) -> float:
    x = min(1.0, max(0.0, share))
    return x * x * (3.0 - 2.0 * x)


@kernel
def _slope_without_heart(emg: Floats, beats: NDArray[np.int64], mean_beat: Floats, lead: int, size: int) -> Floats:
    """Tapered, and padded to `size`. All zero if the channel was in doubt."""
    out = np.zeros(size)
    if np.isnan(emg.sum()):
        return out
    count = len(emg) - 1
    per_edge, per_gate = 1 / (EDGE_SHARE * count), 1 / (GATE_SHARE * lead)
    current_beat = -1
    for i in range(count):
        # Samples belong to a beat from its P wave on, but not before the middle of the preceding RR interval.
        while current_beat + 1 < len(beats) and i >= beats[current_beat + 1] - lead:
            if current_beat >= 0 and 2 * i < beats[current_beat] + beats[current_beat + 1]:
                break
            current_beat += 1
        slope = emg[i + 1] - emg[i]
        if current_beat >= 0 and i - beats[current_beat] + lead < len(mean_beat):
            point = i - beats[current_beat] + lead
            mean_beat[point, 1] = min(mean_beat[point, 1] + 1, MEAN_OF_BEATS)
            mean_beat[point, 0] += (slope - mean_beat[point, 0]) / mean_beat[point, 1]
            slope = (slope - mean_beat[point, 0]) * _smoothstep(abs(point - lead) * per_gate - 1)
        out[i] = slope * _smoothstep(min(i + 0.5, count - i - 0.5) * per_edge)
    return out


@kernel
def _summarise(slope: Floats, fft_tables: Floats, rate_hz: float) -> tuple[float, float, float]:
    power, bin_hz = fft.periodogram(slope, fft_tables), rate_hz / len(slope)
    first = math.ceil(LOW_BAND_HZ[0] / bin_hz)
    stop = int(min(HIGHEST_HZ, HIGHEST_SHARE_OF_RATE * rate_hz) / bin_hz) + 1
    total = moment = low = high = 0.0
    for k in range(first, stop):
        # Taking the slope multiplied the power by 2 - 2 cos w.
        power[k], hz = power[k] / (2 - 2 * fft.cosine(fft_tables, k)), k * bin_hz
        total += power[k]
        moment += power[k] * hz
        if hz <= LOW_BAND_HZ[1]:
            low += power[k]
        elif HIGH_BAND_HZ[0] <= hz <= HIGH_BAND_HZ[1]:
            high += power[k]
    ratio = high / low if high > 0 and low > 0 else math.nan
    below = 0.0
    for k in range(first, stop):
        if below + power[k] > total / 2:
            return (k - 0.5 + (total / 2 - below) / power[k]) * bin_hz, moment / total, ratio
        below += power[k]
    return math.nan, math.nan, math.nan
