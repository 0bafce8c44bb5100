"""The usual beat: how it is found among whatever else a channel holds, and how it is kept up to date."""

from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.qrs import _trace
from cotside_plugins.qrs._trace import HALF, HISTORY, WIDTH

_BEATS: Final = 4
"""It takes this many beats alike to make a heart."""
_ALIKE: Final = 0.85
_SIZE_SPREAD: Final = 1.7
_INTERVAL_SPREAD: Final = 2.3
"""Leaves room for one beat hidden by a breath."""
_FLANK: Final = 20
_PROMINENCE: Final = 6.0
"""A beat's peak over the RMS of its flanks. Noise and bursts of EMG do not reach it time after time."""
DWARFED: Final = 2.5
"""A wave with another this much larger in each cycle is a P or T wave."""
_POLARITY_MARGIN: Final = 2.0
"""Keeps the R peak from hopping between R and S waves of like size."""
_LAG: Final = 3
"""The wide signal's window is this many ticks earlier than the band's, whose filters delay it."""


def template() -> Record:
    made: Record = records(
        band_uv=np.zeros(WIDTH),
        wide_uv=np.zeros(WIDTH),
        energy_uv2=0.0,
        size_uv=0.0,
        polarity=1.0,
        r_offset=0.0,
    )[0]
    return made


@kernel
def amplitude(template: Record, trace: Record, centre: int) -> float:
    """The least-squares size of the template in the window around `centre`: 1 for a usual beat."""
    total_uv2 = 0.0
    for i in range(WIDTH):
        total_uv2 += template.band_uv[i] * _trace.band(trace, centre - HALF + i)
    size: float = total_uv2 / template.energy_uv2
    return size


@kernel
def blend(template: Record, trace: Record, centre: float, share: float) -> None:
    """Move the template towards the beat at `centre`, which may lie between ticks."""
    first = int(np.floor(centre)) - HALF
    late = centre - np.floor(centre)
    template.energy_uv2 = template.size_uv = 0.0
    for i in range(WIDTH):
        tick = first + i
        band_uv = (1 - late) * _trace.band(trace, tick) + late * _trace.band(trace, tick + 1)
        wide_uv = (1 - late) * _trace.wide(trace, tick - _LAG) + late * _trace.wide(trace, tick - _LAG + 1)
        template.band_uv[i] += share * (band_uv - template.band_uv[i])
        template.wide_uv[i] += share * (wide_uv - template.wide_uv[i])
        template.energy_uv2 += template.band_uv[i] ** 2
        template.size_uv = max(template.size_uv, abs(template.band_uv[i]))
    _place_r_peak(template)


@kernel
def _place_r_peak(template: Record) -> None:
    wide_uv = template.wide_uv
    level_uv = 0.5 * (wide_uv[0] + wide_uv[-1])
    peak, peak_uv = HALF, 0.0
    for i in range(1, WIDTH - 1):
        height_uv = abs(wide_uv[i] - level_uv)
        if template.polarity * (wide_uv[i] - level_uv) < 0:
            height_uv /= _POLARITY_MARGIN
        if height_uv > peak_uv:
            peak, peak_uv = i, height_uv
    template.polarity = 1.0 if wide_uv[peak] > level_uv else -1.0
    template.r_offset = peak - HALF - _LAG + _trace.vertex(wide_uv[peak - 1], wide_uv[peak], wide_uv[peak + 1])


@kernel
def discover(template: Record, trace: Record, seed: int, shortest: int, longest: int) -> float:
    """Make a template of the wave at `seed`, and look back for a rhythm of its like.

    Returns the rhythm's interval in ticks, or 0 if there is none.
    """
    template.polarity = 0.0
    blend(template, trace, seed, 1.0)
    later, least, most, clear = seed, longest, 0, 0
    for count in range(2, _BEATS + 1):
        earliest = max(later - longest, trace.now - HISTORY + HALF + _FLANK, HALF)
        earlier = _previous(template, trace, later - shortest, earliest)
        if not earlier:
            return 0.0
        least, most = min(least, later - earlier), max(most, later - earlier)
        clear += _stands_clear(trace, earlier, later, template.size_uv)
        blend(template, trace, earlier, 1 / count)
        later = earlier
    return least if most <= _INTERVAL_SPREAD * least and clear >= _BEATS - 2 else 0.0


@kernel
def _previous(template: Record, trace: Record, latest: int, earliest: int) -> int:
    """The centre of the last wave like the template between two ticks, or 0."""
    for centre in range(latest, earliest, -1):
        if abs(_trace.band(trace, centre)) * 2 * _SIZE_SPREAD < template.size_uv:
            continue
        size = amplitude(template, trace, centre)
        if 1 / _SIZE_SPREAD < size < _SIZE_SPREAD and size > amplitude(template, trace, centre - 1):
            window_uv2 = _trace.energy(trace, centre - HALF, centre + HALF)
            if size * size * template.energy_uv2 > _ALIKE**2 * window_uv2:
                return centre
    return 0


@kernel
def _stands_clear(trace: Record, centre: int, following: int, size_uv: float) -> bool:
    before_uv = _trace.rms(trace, centre - HALF - _FLANK, centre - HALF)
    after_uv = _trace.rms(trace, centre + HALF + _LAG, centre + HALF + _FLANK)
    rival_uv = _trace.largest(trace, centre + HALF, following - HALF)
    return _PROMINENCE * max(before_uv, after_uv) < size_uv and rival_uv < DWARFED * size_uv
