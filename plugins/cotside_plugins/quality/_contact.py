"""The signs of a poor contact: a signal that sticks, jumps, hums, or holds what no body makes."""

from typing import Final

import numpy as np

from cotside.api import CLIPPED, FLAT
from cotside.api.kernels import Record, kernel, records
from cotside_plugins.quality import _bands
from cotside_plugins.quality._bands import TICKS_PER_S

_RAIL: Final = 0.995
"""Of the channel's limit."""
_STUCK_S: Final = (0.012, 0.25)
_STUCK_MARGIN: Final = 4
"""A value is stuck once it has lasted this many times as long as values lately do, but within those bounds."""
_FEWEST_STUCK: Final = 7
_RUN_KEEP: Final = 1 - 1 / (10 * TICKS_PER_S)

_JOLT_OVER_PEAK: Final = 2.5
_JOLT_OVER_RMS: Final = 8.0
_SMALLEST_JOLT_UV: Final = 100.0
_PEAK_KEEP: Final = 1 - 1 / (30 * TICKS_PER_S)

_WILD_UV: Final = 5000.0
"""No body moves the baseline this far in `_DRIFT` ticks, or keeps up half of it as RMS."""
_DRIFT: Final = 30
_NOISE_RISE: Final = 50.0
"""In power, over the channel's floor."""
_STEADY: Final = (3.0, 8.0)
"""The factor in power within which noise is steady, and the wider one within which it stays so."""
_FLOOR_GROWTH: Final = (1.005, 1.0001)
"""Per tick, and the same under loud noise: in the end even that is taken for the floor."""

_TONAL: Final = 0.25
"""A tick is hum if the notches leave less than this share of its power."""
_HUM_TICKS: Final = 8
"""Longer than a QRS complex, which may also peak at the mains frequency."""


def contact(rate_hz: float, *, longest_breath_s: float, strongest_hum_uv: float) -> Record:
    made: Record = records(
        limit_uv=0.0,
        last_uv=np.nan,
        run=0,
        usual_run=0.0,
        soonest_stuck=max(_STUCK_S[0] * rate_hz, _FEWEST_STUCK),
        latest_stuck=_STUCK_S[1] * rate_hz,
        stuck_as=0,
        peak_uv=0.0,
        tick_peak_uv=0.0,
        recent_uv2=0.0,
        jolt_uv=np.inf,
        longest_breath=round(longest_breath_s * TICKS_PER_S),
        noise_uv2=0.0,
        level_uv2=0.0,
        floor_uv2=np.inf,
        steady=0,
        strongest_hum_uv2=strongest_hum_uv**2 / 2,
        humming=0,
    )[0]
    return made


@kernel
def sticking(contact: Record, bands: Record, value_uv: float) -> int:
    """`CLIPPED` or `FLAT` if this sample is at the rail or has not changed for too long, or else 0."""
    if value_uv != contact.last_uv:
        if not contact.stuck_as:
            contact.usual_run = max(contact.usual_run, contact.run)
        contact.last_uv, contact.run, contact.stuck_as = value_uv, 0, 0
    contact.run += 1
    if abs(value_uv) >= _RAIL * contact.limit_uv:
        contact.stuck_as = CLIPPED
    elif contact.run >= contact.soonest_stuck and not contact.stuck_as and _has_outlasted(contact):
        # A level that the signal leapt to is a rail that the source did not declare.
        leap_uv = abs(_bands.rise(bands, _DRIFT))
        contact.stuck_as = CLIPPED if leap_uv > max(contact.peak_uv, _SMALLEST_JOLT_UV) else FLAT
    flag: int = contact.stuck_as
    return flag


@kernel
def _has_outlasted(contact: Record) -> bool:
    return bool(contact.run >= min(_STUCK_MARGIN * contact.usual_run, contact.latest_stuck))


@kernel
def jolts(contact: Record, bands: Record) -> bool:
    """Whether this sample leaps beyond any beat or breath lately, as when an electrode pops or comes away."""
    size_uv = abs(bands.fast_uv)
    contact.tick_peak_uv = max(contact.tick_peak_uv, size_uv)
    return bool(size_uv > contact.jolt_uv)


@kernel
def remember(contact: Record, bands: Record, learning: bool, disturbed: bool) -> None:
    """Once a tick, update what is usual."""
    contact.usual_run *= _RUN_KEEP
    contact.recent_uv2 += 0.2 * (bands.fast_uv2 - contact.recent_uv2)
    if not disturbed:
        contact.peak_uv = max(contact.peak_uv * _PEAK_KEEP, contact.tick_peak_uv, 1e-3)
    contact.tick_peak_uv = 0.0
    jolt_uv = max(_JOLT_OVER_PEAK * contact.peak_uv, _JOLT_OVER_RMS * np.sqrt(contact.recent_uv2), _SMALLEST_JOLT_UV)
    contact.jolt_uv = np.inf if learning else jolt_uv


@kernel
def is_wild(bands: Record) -> bool:
    """Whether this tick holds more than a body makes."""
    return bool(abs(_bands.rise(bands, _DRIFT)) > _WILD_UV or bands.fast_uv2 > (_WILD_UV / 2) ** 2)


@kernel
def is_drowned(contact: Record, bands: Record, learning: bool, disturbed: bool) -> bool:
    """Whether loud, steady noise has stood for longer than a breath lasts. Beats and breaths are never steady."""
    contact.noise_uv2 += 0.15 * (bands.humless_uv2 + 1e-3 - contact.noise_uv2)
    spread = _STEADY[1] if contact.steady > contact.longest_breath else _STEADY[0]
    loud = contact.noise_uv2 > max(_NOISE_RISE * contact.floor_uv2, _TONAL * contact.recent_uv2)
    if loud and contact.level_uv2 / spread < contact.noise_uv2 < contact.level_uv2 * spread:
        contact.steady += 1
        contact.level_uv2 += max(1 / contact.steady, 0.02) * (contact.noise_uv2 - contact.level_uv2)
    else:
        contact.steady, contact.level_uv2 = 0, contact.noise_uv2
    if loud or not disturbed:
        growth = 2.0 if learning else _FLOOR_GROWTH[1] if loud else _FLOOR_GROWTH[0]
        contact.floor_uv2 = min(contact.floor_uv2 * growth, contact.noise_uv2)
    return bool(contact.steady > contact.longest_breath)


@kernel
def is_humming(contact: Record, bands: Record) -> bool:
    """Whether the mains has been too strong to cancel for longer than a QRS complex lasts."""
    contact.humming = (
        contact.humming + 1 if bands.fast_uv2 > max(contact.strongest_hum_uv2, bands.humless_uv2 / _TONAL) else 0
    )
    return bool(contact.humming >= _HUM_TICKS)
