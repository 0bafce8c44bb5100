"""The default remover. It waits for no beat and hides no fixed gate.

A Kalman filter follows the heart as a smooth curve, with the EMG as its measurement noise. What it fails to predict is
the EMG. How sharply the curve may bend is set, sample by sample, by the power in the heart's own band over that of the
EMG. Between beats this makes a third-order high-pass at `low_hz`. Under a QRS complex the corner rises as far as it
must, and comes down again without ringing. The weight is the share of the EMG that still gets through.

One number is learned per channel: the heart's sharpness, raised while beats leave a residue and lowered while not.
"""

import math
from typing import Final

import numpy as np

from cotside.api import LEARNING, Block, Cleaned, Context, EcgRemover, Flags, Floats, Params, param
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.crossover import crossover, split

RING: Final = 4096
"""Samples of history: enough for the longest look-ahead and span at 32 kHz."""

SHARPNESS_START: Final = 3e-3
SHARPNESS_LEAST: Final = 0.0006
SHARPNESS_MOST: Final = 1.0
RESIDUE: Final = 0.25
"""The heart's leftover under a beat that the learning aims for, as a share of the EMG's power."""
PACE: Final = 0.15
FIRST_PACE: Final = 2.0
KNEE: Final = 60.0
TOLERATED: Final = 2.0
_NO_BEATS: Final = np.empty((0, 2))
SURPRISE: Final = 8.0
"""No sample counts for more than this many times the EMG's power."""
LEVEL_S: Final = 0.04
LONGEST_BEAT_S: Final = 0.2
LEAST_UV2: Final = 1e-4
MOST_BEND: Final = 1e9
REFERENCE_HZ: Final = 1000.0


class HeartWeightParams(Params):
    low_hz: float = param(
        60.0, "Lower edge of the EMG band between beats", unit="Hz", ge=20, le=200, adult=45.0, rodent=100.0
    )
    high_hz: float = param(450.0, "Upper edge of the EMG band", unit="Hz", ge=200, le=2000, rodent=900.0)
    heart_hz: float = param(
        60.0, "Centre of the band in which a beat is sensed", unit="Hz", ge=30, le=150, adult=45.0, rodent=90.0
    )
    hold_s: float = param(0.0025, "Hold", unit="s", ge=0.0005, le=0.05, adult=0.008, rodent=0.002)
    lookahead_s: float = param(0.003, "How far ahead a beat is sensed", unit="s", ge=0, le=0.02, adult=0.004)


class HeartWeight(EcgRemover[HeartWeightParams]):
    """Tracks the heart with a Kalman filter, and weights each sample by how much EMG is left in it."""

    def __init__(self, params: HeartWeightParams, context: Context) -> None:
        super().__init__(params, context)
        rate_hz = self.rate_hz
        self.lookahead = min(context.stream.samples(params.lookahead_s), RING - 1)
        bend = (2 * math.sin(math.pi * params.low_hz / rate_hz)) ** 6
        self._tracks = records(
            len(context.stream.columns("emg")),
            lookahead=self.lookahead,
            span=min(max(1, round(0.3 * rate_hz / params.heart_hz)), RING // 4),
            step_s=1 / rate_hz,
            fade=math.exp(-1 / (params.hold_s * rate_hz)),
            least_bend=bend,
            bend_scale=(REFERENCE_HZ / rate_hz) ** 6,
            rest_spread=_settled_spread(bend),
            lowpass=[crossover(params.high_hz, rate_hz)],
            past=np.zeros(RING),
            heart_uv2=0.0,
            level_uv2=1.0,
            hidden_s=0.0,
            beats=0,
            residue=np.zeros(RING),
            hidden=np.zeros(RING),
            sharpness=SHARPNESS_START,
            **dict.fromkeys(("value", "slope", "curve", "p00", "p01", "p02", "p11", "p12", "p22"), 0.0),
        )

    def process(self, block: Block) -> Cleaned:
        shape = len(block.raw), len(self._tracks)
        cleaned = Cleaned(np.empty(shape), np.empty(shape))
        beats = (
            np.reshape([(beat.at, beat.t * self.rate_hz) for beat in block.beats], (-1, 2))
            if block.events
            else _NO_BEATS
        )
        _clean(self._tracks, block.start, block.filtered, block.flags, beats, cleaned.signal, cleaned.weight)
        return cleaned


FADE: Final = 7.0


def _settled_spread(bend: float) -> float:
    """The innovation's variance, in units of the EMG's, on which a constant `bend` settles (Kolmogorov's formula)."""
    angles = np.linspace(0, np.pi, 4096, endpoint=False) + np.pi / 8192
    return float(np.exp(np.mean(np.log(bend + (2 * np.sin(angles / 2)) ** 6))))


@kernel
def _clean(
    tracks: Records, start: int, filtered: Floats, flags: Flags, beats: Floats, clean: Floats, weight: Floats
) -> None:
    for column in range(len(tracks)):
        track = tracks[column]
        beat = 0
        for row in range(len(filtered)):
            now = start + row
            track.past[now & (RING - 1)] = filtered[row, column]
            _sense_heart(track, now)
            bend = min(track.sharpness * track.bend_scale * _beyond_emg(track.heart_uv2 / track.level_uv2), MOST_BEND)
            surprise, spread = _follow(track, track.past[(now - track.lookahead) & (RING - 1)], track.least_bend + bend)
            emg, _ = split(track.lowpass, 0, surprise / math.sqrt(spread))
            share = 1 / (1 + max(spread / track.rest_spread - 1, 0.0) / (REFERENCE_HZ * track.step_s))
            _learn(track, now - track.lookahead, emg * emg, share)
            while beat < len(beats) and beats[beat, 0] <= now:
                if flags[row, column] & ~LEARNING == 0:
                    _judge_beat(track, now - track.lookahead, int(beats[beat, 1]))
                beat += 1
            clean[row, column] = emg
            weight[row, column] = share


@kernel
def _beyond_emg(ratio: float) -> float:
    return max(ratio - KNEE, 0.0)


@kernel
def _sense_heart(track: Record, now: int) -> None:
    """The power of a smoothed second difference, held across its zero crossings. Being short, it cannot ring."""
    curvature = 0.0
    for back in range(now - track.span + 1, now + 1):
        curvature += track.past[back & (RING - 1)] - 2 * track.past[(back - track.span) & (RING - 1)]
        curvature += track.past[(back - 2 * track.span) & (RING - 1)]
    track.heart_uv2 = max((curvature / track.span) ** 2, track.fade * track.heart_uv2, LEAST_UV2)


@kernel
def _follow(t: Record, sample: float, bend: float) -> tuple[float, float]:
    """One Kalman step for a curve whose third difference has variance `bend`. Returns the innovation and its variance.

    `p00` to `p22` are the covariance of value, slope and curve. All variances are in units of the EMG's.
    """
    # The random step reaches all three at once, so that this very sample is allowed to be far from its prediction.
    p22 = t.p22 + bend
    p12 = t.p12 + p22
    p02 = t.p02 + p12
    p11 = t.p11 + t.p12 + p12
    p01 = t.p01 + t.p02 + p11
    p00 = t.p00 + t.p01 + t.p02 + p01
    slope = t.slope + t.curve
    value = t.value + slope
    surprise = sample - value
    spread = p00 + 1
    k0, k1, k2 = p00 / spread, p01 / spread, p02 / spread
    t.value, t.slope, t.curve = value + k0 * surprise, slope + k1 * surprise, t.curve + k2 * surprise
    t.p00, t.p01, t.p02 = k0, k1, k2
    t.p11, t.p12, t.p22 = p11 - k1 * p01, p12 - k1 * p02, p22 - k2 * p02
    return surprise, spread


@kernel
def _learn(track: Record, now: int, power_uv2: float, share: float) -> None:
    """Follow the EMG's power, and note what is left where the heart was sensed."""
    excess = min(power_uv2 / track.level_uv2, SURPRISE) - share
    change = excess - (1 - share) * min(max(excess, 0.0), TOLERATED)
    track.level_uv2 = max(track.level_uv2 * (1 + change * track.step_s / LEVEL_S), LEAST_UV2)
    track.hidden_s = track.hidden_s + track.step_s if share < 0.5 else 0.0
    if track.hidden_s > LONGEST_BEAT_S:
        track.level_uv2 *= 1 + SURPRISE * track.step_s / LEVEL_S
    track.residue[now & (RING - 1)] = (1 - share) * (excess - RESIDUE)
    track.hidden[now & (RING - 1)] = 1 - share


@kernel
def _judge_beat(track: Record, now: int, peak: int) -> None:
    """Adjust the sharpness by what the beat at `peak` left behind."""
    residue = hidden = 0.0
    for index in range(max(peak - 8 * track.span, now - RING + 1), min(peak + 8 * track.span, now + 1)):
        residue += track.residue[index & (RING - 1)]
        hidden += track.hidden[index & (RING - 1)]
    if hidden > 0:
        track.beats += 1
        pace = max(PACE, FIRST_PACE / track.beats)
        sharpness = track.sharpness * math.exp(pace * min(residue / (hidden + track.span) / RESIDUE, 1.0))
        track.sharpness = min(max(sharpness, SHARPNESS_LEAST), SHARPNESS_MOST)
