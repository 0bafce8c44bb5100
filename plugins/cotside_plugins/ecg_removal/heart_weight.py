"""The default remover. It waits for no beat and hides no fixed gate.

A Kalman filter follows the heart as a smooth curve, with the EMG as its measurement noise. What it fails to predict is
the EMG. Its process noise is set, sample by sample, by the power in the heart's own band over that of the
EMG. Between beats this makes a third-order high-pass at `low_hz`. Under a QRS complex the corner rises as far as it
must, and comes down again without ringing. The weight is the share of the EMG that still gets through.

A broad ectopic beat bends too gently for that, yet its notches reach into the EMG band. So a wave that is steep, but
not as sharp as the usual beat, is turned down while it lasts.

One number is learned per channel: the heart's sharpness, raised while beats leave a residue and lowered while not.
"""

import math
from typing import Final

import numpy as np

from cotside.api import LEARNING, Block, Cleaned, Context, EcgRemover, Flags, Floats, Params, param
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.dsp import iir

_RING: Final = 4096
"""Samples of history: enough for the longest look-ahead and span at 32 kHz."""
_WRAP: Final = _RING - 1
_REFERENCE_HZ: Final = 1000.0
"""Sharpness and weight are scaled to mean at any rate what they do at this one."""

_SPAN_CYCLES: Final = 0.3
"""The step of the second difference that senses the heart, in cycles of `heart_hz`."""
_KNEE: Final = 70.0
"""The power in the heart's band, over the EMG's, up to which it may be the EMG itself."""
_MOST_PROCESS_NOISE: Final = 1e9
"""Far beyond this, the covariance's update loses its digits to rounding."""

_STEEP: Final = (0.04, 500.0)
"""The power of a broad wave's slope is over this share of the steepest lately, and over this many times the EMG's."""
_SHARP: Final = 0.5
"""A usual beat has this share of the most power that was lately sensed."""
_MEMORY_S: Final = 3.0
"""The time constant of "lately", which spans a beat at 20 a minute."""
_BROAD_WEIGHT: Final = 0.05
"""The most weight that a sample has under a broad wave."""

_SHARPNESS_START: Final = 3e-3
"""Sharpness is the process noise for each unit of power beyond the knee. It starts at this."""
_SHARPNESS_BOUNDS: Final = (6e-4, 1.0)
"""The least and the most that is learned."""
_RESIDUE: Final = 0.3
"""The heart's leftover under a beat that the learning aims for, as a share of the EMG's power."""
_LEARNING_RATE: Final = 0.15
"""The most by which a beat changes the sharpness's logarithm."""
_BEAT_SPANS: Final = 8
"""How far a beat reaches on either side of its steepest or highest point."""

_REFRESH_S: Final = 0.002
"""The EMG's power is passed to the filter this often. At each sample, the processor would stall on the division."""
_OUTLIER: Final = 8.0
"""No sample counts for more than this many times the EMG's power."""
_TOLERATED: Final = 1.5
"""Under a beat, an excess of up to this many times the EMG's power is put down to the heart."""
_LONGEST_BEAT_S: Final = 0.2
"""No QRS complex is this long, so what hides the EMG for longer is the EMG itself, grown louder."""
_NO_BEATS: Final = np.empty((0, 2))


class HeartWeightParams(Params):
    low_hz: float = param(
        60.0, "Lower edge of the EMG band between beats", unit="Hz", ge=20, le=200, adult=45.0, rodent=100.0
    )
    high_hz: float = param(450.0, "Upper edge of the EMG band", unit="Hz", ge=200, le=2000, rodent=900.0)
    heart_hz: float = param(
        60.0, "Centre of the band in which a beat is sensed", unit="Hz", ge=30, le=150, adult=45.0, rodent=90.0
    )
    hold_s: float = param(
        0.0025, "How slowly a sensed beat fades", unit="s", ge=0.0005, le=0.05, adult=0.008, rodent=0.002
    )
    level_s: float = param(0.025, "How slowly the EMG's power is followed", unit="s", ge=0.02, le=0.5, adult=0.045)
    lookahead_s: float = param(0.003, "How far ahead a beat is sensed", unit="s", ge=0, le=0.02, adult=0.004)


class HeartWeight(EcgRemover[HeartWeightParams]):
    """Tracks the heart with a Kalman filter, and weights each sample by how much EMG is left in it."""

    def __init__(self, params: HeartWeightParams, context: Context) -> None:
        super().__init__(params, context)
        rate_hz = self.rate_hz
        self.lookahead = min(context.stream.samples(params.lookahead_s), _WRAP)
        process_noise = (2 * math.sin(math.pi * params.low_hz / rate_hz)) ** 6
        span = min(max(1, round(_SPAN_CYCLES * rate_hz / params.heart_hz)), _RING // 4)
        self._tracks = records(
            len(context.stream.columns("emg")),
            lookahead=self.lookahead,
            span=span,
            per_span=1 / span,
            refresh=max(1, context.stream.samples(_REFRESH_S)),
            step_s=1 / rate_hz,
            level_rate=1 / (params.level_s * rate_hz),
            fade=math.exp(-1 / (params.hold_s * rate_hz)),
            least_process_noise=process_noise,
            rate_scale=(_REFERENCE_HZ / rate_hz) ** 6,
            rest_variance=_steady_variance(process_noise),
            lowpass=iir.lowpass(params.high_hz, rate_hz),
            curve=records(
                **dict.fromkeys(("value", "slope", "curvature", "p00", "p01", "p02", "p11", "p12", "p22"), 0.0)
            )[0],
            bend_uv=0.0,
            slope_uv=0.0,
            heart_uv2=0.0,
            forget=math.exp(-1 / (_MEMORY_S * rate_hz)),
            steepest_uv2=0.0,
            sharpest_uv2=0.0,
            usual_for=0,
            broad_for=0,
            level_uv2=1.0,
            per_level=1.0,
            next_per_level=1.0,
            hidden_s=0.0,
            sharpness=_SHARPNESS_START,
            past_uv=np.zeros(_RING),
            residue=np.zeros(_RING),
            hidden=np.zeros(_RING),
        )

    def process(self, block: Block) -> Cleaned:
        shape = len(block.raw), len(self._tracks)
        cleaned = Cleaned(np.empty(shape), np.empty(shape))
        found = [(beat.at, beat.t * self.rate_hz) for beat in block.beats] if block.events else None
        beats = np.array(found) if found else _NO_BEATS
        _clean(self._tracks, block.start, block.filtered, block.flags, beats, cleaned.signal, cleaned.weight)
        return cleaned


def _steady_variance(process_noise: float) -> float:
    """The innovation's steady variance, in units of the EMG's, by Kolmogorov's formula."""
    angles = np.linspace(0, np.pi, 4096, endpoint=False) + np.pi / 8192
    return float(np.exp(np.mean(np.log(process_noise + (2 * np.sin(angles / 2)) ** 6))))


@kernel
def _clean(
    tracks: Records, start: int, filtered: Floats, flags: Flags, beats: Floats, clean: Floats, weight: Floats
) -> None:
    """`beats` has a row for each: the sample at which it was reported, and that of its R peak."""
    for column in range(len(tracks)):
        track: Record = tracks[column]
        beat, fresh_at = 0, start + -start % track.refresh
        for row in range(len(filtered)):
            now = start + row
            if now == fresh_at:
                track.per_level, track.next_per_level = track.next_per_level, 1 / track.level_uv2
                fresh_at += track.refresh
            track.past_uv[now & _WRAP] = filtered[row, column]
            _sense_heart(track, now)
            clean[row, column], weight[row, column] = _step(track, now - track.lookahead)
            while beat < len(beats) and beats[beat, 0] <= now:
                if flags[row, column] & ~LEARNING == 0:
                    _adapt_sharpness(track, now - track.lookahead, int(beats[beat, 1]))
                beat += 1


@kernel
def _sense_heart(track: Record, now: int) -> None:
    """The power of a smoothed second difference, held across its zero crossings. Being short, it cannot ring."""
    past_uv, span = track.past_uv, track.span
    newest_uv, newer_uv = past_uv[now & _WRAP], past_uv[(now - span) & _WRAP]
    older_uv, oldest_uv = past_uv[(now - 2 * span) & _WRAP], past_uv[(now - 3 * span) & _WRAP]
    # Running means, over a span, of the second difference and of the first across two spans.
    track.bend_uv += track.per_span * (newest_uv - 3 * (newer_uv - older_uv) - oldest_uv)
    track.slope_uv += track.per_span * (newest_uv - newer_uv - older_uv + oldest_uv)
    track.heart_uv2 = max(track.bend_uv**2, track.fade * track.heart_uv2, iir.LEAST_UV2)
    _sense_broad_wave(track, track.slope_uv**2)


@kernel
def _sense_broad_wave(track: Record, slope_uv2: float) -> None:
    track.steepest_uv2 = max(slope_uv2, track.forget * track.steepest_uv2, iir.LEAST_UV2)
    track.sharpest_uv2 = max(track.heart_uv2, track.forget * track.sharpest_uv2)
    track.usual_for -= 1
    track.broad_for -= 1
    is_steep = slope_uv2 > _STEEP[0] * track.steepest_uv2 and slope_uv2 * track.per_level > _STEEP[1]
    if track.heart_uv2 > _SHARP * track.sharpest_uv2:
        track.usual_for, track.broad_for = _BEAT_SPANS * track.span, 0
    elif is_steep and track.usual_for < 0:
        track.broad_for = _BEAT_SPANS * track.span


@kernel
def _step(track: Record, at: int) -> tuple[float, float]:
    """The EMG in one sample, and its weight."""
    beyond_emg = max(track.heart_uv2 * track.per_level - _KNEE, 0.0)
    process_noise = track.least_process_noise + min(
        track.sharpness * track.rate_scale * beyond_emg, _MOST_PROCESS_NOISE
    )
    innovation_uv, innovation_variance = _kalman_step(track.curve, track.past_uv[at & _WRAP], process_noise)
    emg_uv = iir.step(track.lowpass, innovation_uv / math.sqrt(innovation_variance))
    rest = track.rest_variance * _REFERENCE_HZ * track.step_s
    share = rest / (rest + max(innovation_variance - track.rest_variance, 0.0))
    _learn(track, at, emg_uv * emg_uv, share)
    if track.broad_for > 0 and share > _BROAD_WEIGHT:
        return emg_uv * math.sqrt(_BROAD_WEIGHT / share), _BROAD_WEIGHT
    return emg_uv, share


@kernel
def _kalman_step(curve: Record, sample: float, process_noise: float) -> tuple[float, float]:
    """One Kalman step, which returns the innovation and its variance.

    `process_noise` is the variance of the curve's third difference. `p00` to `p22` are the covariance of value, slope
    and curvature. All variances are in units of the EMG's.
    """
    # The random step reaches all three at once, so that this very sample is allowed to be far from its prediction.
    p22 = curve.p22 + process_noise
    p12 = curve.p12 + p22
    p02 = curve.p02 + p12
    p11 = curve.p11 + curve.p12 + p12
    p01 = curve.p01 + curve.p02 + p11
    p00 = curve.p00 + curve.p01 + curve.p02 + p01
    slope = curve.slope + curve.curvature
    value = curve.value + slope
    innovation = sample - value
    innovation_variance = p00 + 1
    k0, k1, k2 = p00 / innovation_variance, p01 / innovation_variance, p02 / innovation_variance
    curve.value, curve.slope, curve.curvature = (
        value + k0 * innovation,
        slope + k1 * innovation,
        curve.curvature + k2 * innovation,
    )
    curve.p00, curve.p01, curve.p02 = k0, k1, k2
    curve.p11, curve.p12, curve.p22 = p11 - k1 * p01, p12 - k1 * p02, p22 - k2 * p02
    return innovation, innovation_variance


@kernel
def _learn(track: Record, at: int, power_uv2: float, share: float) -> None:
    """Follow the EMG's power, and note what is left where the heart was sensed."""
    excess = min(power_uv2 * track.per_level, _OUTLIER) - share
    change = excess - (1 - share) * min(max(excess, 0.0), _TOLERATED)
    track.hidden_s = track.hidden_s + track.step_s if share < 0.5 else 0.0
    if track.hidden_s > _LONGEST_BEAT_S:
        change += _OUTLIER
    track.level_uv2 = max(track.level_uv2 * (1 + change * track.level_rate), iir.LEAST_UV2)
    track.residue[at & _WRAP] = (1 - share) * (excess - _RESIDUE)
    track.hidden[at & _WRAP] = 1 - share


@kernel
def _adapt_sharpness(track: Record, now: int, peak: int) -> None:
    """Adjust the sharpness by what the beat at `peak` left behind."""
    reach = _BEAT_SPANS * track.span
    residue = hidden = 0.0
    for index in range(max(peak - reach, now - _WRAP), min(peak + reach, now + 1)):
        residue += track.residue[index & _WRAP]
        hidden += track.hidden[index & _WRAP]
    if hidden > 0:
        error = min(residue / (hidden + track.span) / _RESIDUE, 1.0)
        sharpness = track.sharpness * math.exp(_LEARNING_RATE * error)
        track.sharpness = min(max(sharpness, _SHARPNESS_BOUNDS[0]), _SHARPNESS_BOUNDS[1])
