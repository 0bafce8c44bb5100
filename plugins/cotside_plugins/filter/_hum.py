"""A running fit of mains hum: a sinusoid for each harmonic, corrected once a frame from what it failed to cancel.

Each harmonic has a Kalman filter for its complex amplitude and for how fast that changes. A frame's noise is taken from
the power left in it, so a frame with a QRS complex, a breath or a jolt teaches next to nothing. The fundamental steers
the frequency. Beside this, a bank of narrow filters watches what is left for a line that the fit has missed: that is
how it finds 50 or 60 Hz, and a sample clock that is off.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp import iir

_ORDERS: Final = (1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 13, 15)
_HARMONICS: Final = len(_ORDERS)
_HIGHEST: Final = 0.75
"""Of the sample rate. A converter's own filter lets harmonics this far beyond half the rate fold back."""

_CROWDED: Final = 0.15
"""Of the mains frequency. Two fits this close overshoot in chasing each other, and grow without bound. So a harmonic
that folds onto a lower one is left out, and one that meets its own image at half the rate is given no slope."""

_FRAME_S: Final = 0.02
_HEART_HZ: Final = 35.0
"""The fit learns from what lies above this, clear of P and T waves."""

_FLOOR_GROWTH: Final = 1.2
"""The most by which the power of quiet frames is believed to rise from one frame to the next."""
_LEAST_POWER_UV2: Final = 1e-4
_NOISE_COLOUR: Final = 2.0
"""How much denser the noise may be at a harmonic than if it were white."""

# Variances that a frame adds to an amplitude and to its change per frame, as shares of its power or the noise's.
_WANDER: Final = 1e-6
_BEND: Final = 2e-8
_CROWDED_WANDER: Final = 2e-5
_WANDER_OF_NOISE: Final = 1e-4
_SLOPE_KEEP: Final = 0.99
_UNKNOWN_SLOPE: Final = 1e-3
_MOST_GAIN: Final = 0.7
"""Harmonics overlap a little within one frame, so none may claim all of an error."""
_SIGNIFICANT: Final = 4.0
"""A harmonic is subtracted only once its power is this many times its variance."""
_STEERING: Final = 0.05
_RETUNE: Final = 1e-5
"""The oscillators follow the frequency in steps of this share, since tuning them is costly."""

_CLOCK_ERROR: Final = 0.025
_LINES: Final = 16
"""The frequencies searched, in all."""
_LINE_KEEP: Final = 0.95
_LINE_SHARE: Final = 0.2
"""A line that holds this share of the power left is hum."""
_LINE_FRAMES: Final = 8.0
"""The weight of frames that must be seen before a line is believed."""


def fit(nominal_hz: Sequence[float], rate_hz: float) -> Record:
    """A fit that knows nothing yet, and will look for mains around each of these frequencies."""
    frame = max(round(_FRAME_S * rate_hz), 2)
    errors = np.linspace(-_CLOCK_ERROR, _CLOCK_ERROR, _LINES // len(nominal_hz))
    line_radians = 2 * math.pi / rate_hz * np.outer(nominal_hz, 1 + errors).ravel()
    reals, phasors = np.zeros(_HARMONICS), np.zeros(_HARMONICS, complex)
    hum: Record = records(
        frame=frame,
        filled=0,
        spoilt=True,
        above_heart=iir.highpass(_HEART_HZ, rate_hz),
        energy_uv2=0.0,
        last_power_uv2=0.0,
        floor_uv2=np.inf,
        radians=2 * math.pi * nominal_hz[0] / rate_hz,
        tuned_radians=0.0,
        # Per sample, each harmonic is an oscillator and a Goertzel filter: two recursions with one coefficient.
        twice_cosine=reals,
        wave_uv=reals,
        last_wave_uv=reals,
        sum_uv=reals,
        last_sum_uv=reals,
        # Per frame. Phases are those of the frame's first sample.
        count=0,
        meeting=0,
        sample_turn=phasors,
        frame_turn=phasors,
        correction=phasors,
        amplitude_uv=phasors,
        subtracted_uv=phasors,
        slope_uv=phasors,
        variance=reals,
        covariance=reals,
        slope_variance=reals,
        line_radians=line_radians,
        line_turn=_LINE_KEEP * np.exp(1j * frame * line_radians),
        line_uv=np.zeros(_LINES, complex),
        line_weight=0.0,
        line_power_uv2=0.0,
    )[0]
    return hum


@kernel
def predict(hum: Record) -> float:
    """The hum in the next sample."""
    total_uv = 0.0
    for h in range(_HARMONICS):
        wave_uv = hum.twice_cosine[h] * hum.wave_uv[h] - hum.last_wave_uv[h]
        hum.last_wave_uv[h], hum.wave_uv[h] = hum.wave_uv[h], wave_uv
        total_uv += wave_uv
    return total_uv


@kernel
def observe(hum: Record, left_uv: float, usable: bool) -> None:
    """Take in what was left of that sample."""
    error_uv = iir.step(hum.above_heart, left_uv)
    hum.energy_uv2 += error_uv * error_uv
    for h in range(_HARMONICS):
        sum_uv = hum.twice_cosine[h] * hum.sum_uv[h] - hum.last_sum_uv[h] + error_uv
        hum.last_sum_uv[h], hum.sum_uv[h] = hum.sum_uv[h], sum_uv
    hum.spoilt |= not usable
    hum.filled += 1
    if hum.filled == hum.frame:
        _end_frame(hum)


@kernel
def _end_frame(hum: Record) -> None:
    if hum.count == 0:
        _restart(hum, hum.radians, hum.energy_uv2)
    if hum.spoilt:
        hum.line_uv[:] = 0
        hum.line_weight = hum.line_power_uv2 = 0.0
    else:
        _learn(hum)
    for h in range(hum.count):
        _advance(hum, h)
    hum.filled, hum.energy_uv2, hum.spoilt = 0, 0.0, False


@kernel
def _learn(hum: Record) -> None:
    own_uv2 = hum.energy_uv2 / hum.frame + _LEAST_POWER_UV2
    power_uv2 = max(own_uv2, 0.5 * (own_uv2 + hum.last_power_uv2))
    hum.last_power_uv2 = own_uv2
    hum.floor_uv2 = min(power_uv2, hum.floor_uv2 * _FLOOR_GROWTH)
    noise_uv2 = _NOISE_COLOUR * 4 * power_uv2 / hum.frame
    for h in range(hum.count):
        _correct(hum, h, _left_uv(hum, h) + hum.subtracted_uv[h] - hum.amplitude_uv[h], noise_uv2)
    _steer(hum)
    _search(hum, _left_uv(hum, 0), power_uv2)
    if abs(hum.radians - hum.tuned_radians) > _RETUNE * hum.radians:
        _tune(hum)


@kernel
def _left_uv(hum: Record, h: int) -> complex:
    """The complex amplitude of what this frame left at a harmonic."""
    left_uv: complex = (hum.sum_uv[h] * hum.sample_turn[h] - hum.last_sum_uv[h]) * hum.correction[h]
    return left_uv


@kernel
def _power(phasor: complex) -> float:
    return phasor.real * phasor.real + phasor.imag * phasor.imag


@kernel
def _correct(hum: Record, h: int, surprise_uv: complex, noise_uv2: float) -> None:
    """The Kalman filter's update."""
    scale = 1 / max(hum.variance[h] + noise_uv2, hum.variance[h] / _MOST_GAIN)
    gain, slope_gain = hum.variance[h] * scale, hum.covariance[h] * scale
    hum.amplitude_uv[h] += gain * surprise_uv
    hum.slope_uv[h] += slope_gain * surprise_uv
    hum.slope_variance[h] -= slope_gain * hum.covariance[h]
    hum.covariance[h] *= 1 - gain
    hum.variance[h] *= 1 - gain


@kernel
def _advance(hum: Record, h: int) -> None:
    """The Kalman filter's prediction for the next frame, loaded into the oscillator."""
    amplitude_uv = (hum.amplitude_uv[h] + hum.slope_uv[h]) * hum.frame_turn[h]
    hum.amplitude_uv[h] = amplitude_uv
    hum.slope_uv[h] *= _SLOPE_KEEP * hum.frame_turn[h]
    power_uv2 = _power(amplitude_uv)
    sure_uv2 = max(power_uv2 - _SIGNIFICANT * hum.variance[h], 0.0)
    noise_uv2 = hum.floor_uv2 / hum.frame if hum.floor_uv2 < np.inf else 0.0
    hum.variance[h] += 2 * hum.covariance[h] + hum.slope_variance[h] + _WANDER * sure_uv2 + _WANDER_OF_NOISE * noise_uv2
    hum.covariance[h] = _SLOPE_KEEP * (hum.covariance[h] + hum.slope_variance[h])
    hum.slope_variance[h] = _SLOPE_KEEP**2 * hum.slope_variance[h] + _BEND * _ORDERS[h] * sure_uv2
    if 2 * _ORDERS[h] == hum.meeting:
        hum.slope_uv[h] = hum.covariance[h] = hum.slope_variance[h] = 0.0
        hum.variance[h] += _CROWDED_WANDER * _power(hum.subtracted_uv[0])

    subtracted_uv = amplitude_uv * (sure_uv2 / (sure_uv2 + hum.variance[h] + 1e-30))
    hum.subtracted_uv[h] = subtracted_uv
    back = hum.sample_turn[h].conjugate()
    hum.wave_uv[h] = (subtracted_uv * back).real
    hum.last_wave_uv[h] = (subtracted_uv * back * back).real
    hum.sum_uv[h] = hum.last_sum_uv[h] = 0.0


@kernel
def _steer(hum: Record) -> None:
    """Move the turning of the fundamental's phase into the frequency, which the harmonics share."""
    amplitude_uv = hum.amplitude_uv[0]
    doubt_uv2 = 10 * _SIGNIFICANT * hum.variance[0] + 1e-30
    turn = _STEERING * (hum.slope_uv[0] * amplitude_uv.conjugate()).imag / (_power(amplitude_uv) + doubt_uv2)
    hum.slope_uv[0] -= 1j * turn * amplitude_uv
    hum.radians = min(max(hum.radians + turn / hum.frame, 0.99 * hum.line_radians[0]), 1.01 * hum.line_radians[-1])


@kernel
def _search(hum: Record, left_uv: complex, power_uv2: float) -> None:
    """Start afresh if a steady line stands in what is left."""
    weight = hum.floor_uv2 / power_uv2
    hum.line_weight = _LINE_KEEP * hum.line_weight + weight
    hum.line_power_uv2 = _LINE_KEEP * hum.line_power_uv2 + weight * power_uv2
    best, best_uv2 = 0, 0.0
    for line in range(_LINES):
        hum.line_uv[line] = hum.line_uv[line] * hum.line_turn[line] + weight * left_uv
        if _power(hum.line_uv[line]) > best_uv2:
            best, best_uv2 = line, _power(hum.line_uv[line])
    if hum.line_weight > _LINE_FRAMES and best_uv2 / 2 > _LINE_SHARE * hum.line_power_uv2 * hum.line_weight:
        line_uv2 = best_uv2 / hum.line_weight**2
        # A second, weaker line must not take the fit away from the first.
        if line_uv2 > 0.25 * _power(hum.subtracted_uv[0]):
            _restart(hum, hum.line_radians[best], line_uv2)


@kernel
def _restart(hum: Record, radians: float, power_uv2: float) -> None:
    """Admit to knowing no more than that hum of about this power lies near this frequency."""
    hum.radians = radians
    for h in range(_HARMONICS):
        hum.wave_uv[h] = hum.last_wave_uv[h] = hum.sum_uv[h] = hum.last_sum_uv[h] = hum.covariance[h] = 0.0
        hum.slope_uv[h] = 0
        hum.variance[h] = power_uv2 / _ORDERS[h] ** 2
        hum.slope_variance[h] = _UNKNOWN_SLOPE * hum.variance[h]
    hum.line_uv[:] = 0
    hum.line_weight = hum.line_power_uv2 = 0.0
    _tune(hum)


@kernel
def _count_harmonics(hum: Record) -> None:
    """Where a cycle lasts a whole number of samples, harmonics whose orders add up to that number fall together."""
    cycle = 2 * math.pi / hum.radians
    hum.meeting = round(cycle) if abs(cycle - round(cycle)) < _CROWDED else 0
    highest = hum.meeting / 2 if hum.meeting else _HIGHEST * cycle
    count = 0
    while count < _HARMONICS and _ORDERS[count] <= highest:
        count += 1
    for h in range(count, hum.count):
        hum.wave_uv[h] = hum.last_wave_uv[h] = 0.0
        hum.amplitude_uv[h] = hum.slope_uv[h] = hum.subtracted_uv[h] = 0
    for h in range(hum.count, count):
        hum.sum_uv[h] = hum.last_sum_uv[h] = 0.0
    hum.count = count


@kernel
def _tune(hum: Record) -> None:
    hum.tuned_radians = hum.radians
    _count_harmonics(hum)
    sample_turn, frame_turn = cmath.exp(1j * hum.radians), cmath.exp(1j * hum.radians * hum.frame)
    per_sample = per_frame = 1 + 0j
    order = 0
    for h in range(hum.count):
        while order < _ORDERS[h]:
            per_sample, per_frame, order = per_sample * sample_turn, per_frame * frame_turn, order + 1
        hum.sample_turn[h], hum.frame_turn[h] = per_sample, per_frame
        hum.twice_cosine[h] = 2 * per_sample.real
        hum.correction[h] = 2 / hum.frame * per_frame.conjugate()
    hum.correction[0] /= iir.response(hum.above_heart, hum.radians)
