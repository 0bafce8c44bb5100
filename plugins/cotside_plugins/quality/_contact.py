"""The signs of a poor contact: a signal that sticks, jumps, hums, is larger than a body makes, or hides the heart."""

from typing import Final

import numpy as np

from cotside.api import CLIPPED, FLAT
from cotside.api.kernels import Record, kernel, records
from cotside_plugins.dsp.iir import TINY
from cotside_plugins.quality import _bands
from cotside_plugins.quality._bands import DECAY, HISTORY, QRS, TICKS_PER_S

_RAIL: Final = 0.995
"""The share of the channel's limit from which a sample is clipped. A file's scaling may round the limit down."""
_STUCK_S: Final = 0.012
"""No shorter run of equal samples is called stuck."""
_STUCK_MARGIN: Final = 4
"""Nor is one under this many times the longest recent run, since a coarse converter repeats its values."""
_MEMORY: Final = 30 * TICKS_PER_S
"""The time constant of the longest run and of the largest sample. It outlasts the pause that raises an apnea alarm."""

_JOLT_OVER_PEAK: Final = 2.5
"""A jolt is this many times the largest recent sample of the fast part."""
_JOLT_OVER_RMS: Final = 8.0
"""It is also this many times the present RMS, which a breath that builds up never is."""

_LARGEST_UV: Final = 5000.0
"""More than any ECG or EMG on the skin, from trough to peak."""
LEAP: Final = 30
"""The time over which a shift of the baseline is measured, and for which a sign of a loose lead must last."""
_NOISE_RISE: Final = 25.0
"""Noise is loud at this many times the channel's lowest recent power."""
_HEART_CREST: Final = 7.0
"""The heart shows if the largest curvature is this many times the median. For Gaussian noise that is 4.7 SD."""
_TONAL: Final = 0.25
"""A tick is hum if the notches leave less than this share of its power."""


def contact(rate_hz: float, *, longest_breath_s: float, strongest_hum_uv: float) -> Record:
    made: Record = records(
        limit_uv=0.0,
        last_uv=np.nan,
        run=0,
        longest_run=0.0,
        shortest_stuck=_STUCK_S * rate_hz,
        stuck_as=0,
        peak_uv=0.0,
        tick_peak_uv=0.0,
        recent_uv2=0.0,
        jolt_uv=np.inf,
        longest_breath=round(longest_breath_s * TICKS_PER_S),
        noise_uv2=0.0,
        floor_uv2=np.inf,
        noisy_ticks=0,
        sightings_needed=0,
        strongest_hum_uv2=strongest_hum_uv**2 / 2,
        humming_ticks=0,
    )[0]
    return made


@kernel
def stuck_flag(contact: Record, bands: Record, value_uv: float) -> int:
    """`CLIPPED` or `FLAT` if this sample is at the rail or has not changed for too long, or else 0."""
    if value_uv != contact.last_uv:
        if not contact.stuck_as:
            contact.longest_run = max(contact.longest_run, contact.run)
        contact.last_uv, contact.run, contact.stuck_as = value_uv, 0, 0
    contact.run += 1
    if abs(value_uv) >= _RAIL * contact.limit_uv:
        contact.stuck_as = CLIPPED
    elif (
        contact.run >= contact.shortest_stuck
        and contact.run >= _STUCK_MARGIN * (contact.longest_run + 1)
        and not contact.stuck_as
    ):
        # A level that the signal leapt to is a rail that the source did not declare.
        leap_uv = abs(value_uv - _bands.slow(bands, LEAP))
        contact.stuck_as = CLIPPED if leap_uv > _JOLT_OVER_PEAK * contact.peak_uv else FLAT
    flag: int = contact.stuck_as
    return flag


@kernel
def is_jolt(contact: Record, bands: Record) -> bool:
    """Whether this sample is far beyond any recent beat or breath, as when an electrode pops or comes away."""
    size_uv = abs(bands.fast_uv)
    contact.tick_peak_uv = max(contact.tick_peak_uv, size_uv)
    return bool(size_uv > contact.jolt_uv)


@kernel
def update_levels(contact: Record, bands: Record, learning: bool, disturbed: bool) -> None:
    """Once a tick, update what is usual for the channel."""
    contact.longest_run *= 1 - 1 / _MEMORY
    contact.recent_uv2 += (bands.fast_uv2 + TINY - contact.recent_uv2) * (2 / QRS)
    contact.noise_uv2 += (bands.humless_uv2 + TINY - contact.noise_uv2) * (2 / QRS)
    if not disturbed:
        contact.peak_uv = max(contact.peak_uv * (1 - 1 / _MEMORY), contact.tick_peak_uv, TINY)
        contact.floor_uv2 = contact.noise_uv2 if learning else min(contact.floor_uv2 / DECAY, contact.noise_uv2)
    contact.tick_peak_uv = 0.0
    jolt_uv = max(_JOLT_OVER_PEAK * contact.peak_uv, _JOLT_OVER_RMS * np.sqrt(contact.recent_uv2))
    contact.jolt_uv = np.inf if learning else jolt_uv


@kernel
def is_too_large(bands: Record, power_uv2: float) -> bool:
    """Whether the baseline's shift, or this power of the fast part, is more than a body makes."""
    return abs(_bands.rise(bands, LEAP)) > _LARGEST_UV or power_uv2 > (_LARGEST_UV / 2) ** 2


@kernel
def is_heart_hidden(contact: Record, bands: Record, too_large: bool) -> bool:
    """Whether loud noise has hidden the heart for longer than a breath could, or a signal that is `too_large` has."""
    if not too_large and contact.noise_uv2 <= max(_NOISE_RISE * contact.floor_uv2, _TONAL * contact.recent_uv2):
        contact.noisy_ticks = contact.sightings_needed = 0
        return False
    contact.noisy_ticks += 1
    if contact.noisy_ticks >= (HISTORY if too_large else contact.longest_breath):
        # The start of the noise is left out, since its edge looks like a beat.
        hidden = _is_featureless(contact, bands, min(contact.noisy_ticks, HISTORY) - QRS)
        # Once hidden, the heart must be seen twice in a row, since noise now and then has a peak by chance.
        contact.sightings_needed = 2 if hidden else max(contact.sightings_needed - 1, 0)
        contact.noisy_ticks = 0
    return bool(contact.sightings_needed)


@kernel
def _is_featureless(contact: Record, bands: Record, ticks: int) -> bool:
    """Whether the last `ticks` hold only fast noise: no QRS complex, and no shaking as from a ventilator."""
    peak_uv = sum_uv2 = 0.0
    for ago in range(ticks):
        curvature_uv = _bands.curvature(bands, ago)
        peak_uv, sum_uv2 = max(peak_uv, curvature_uv), sum_uv2 + curvature_uv**2
    near_peak = 0
    for ago in range(ticks):
        near_peak += _HEART_CREST * _bands.curvature(bands, ago) >= peak_uv
    return bool(2 * near_peak > ticks and sum_uv2 / ticks < _TONAL * contact.recent_uv2)


@kernel
def is_humming(contact: Record, bands: Record) -> bool:
    """Whether the mains has been too strong to cancel for longer than a QRS complex, which may peak at 50 Hz too."""
    strong = bands.fast_uv2 > max(contact.strongest_hum_uv2, bands.humless_uv2 / _TONAL)
    contact.humming_ticks = contact.humming_ticks + 1 if strong else 0
    return bool(contact.humming_ticks >= QRS)
