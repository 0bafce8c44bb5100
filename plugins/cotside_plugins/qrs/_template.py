"""The shape of a wave: how well a window matches it, how it follows the patient, and where its R peak is."""

import math
from typing import Final

import numpy as np

from cotside.api.kernels import Record, kernel, records
from cotside_plugins.qrs import _trace
from cotside_plugins.qrs._trace import HALF, LATENCY, WIDTH

_ALIKE: Final = 0.85
"""A correlation. At 0.95, MIT-BIH loses 60 more beats. At 0.75, it loses 28 and gains 25 false ones."""
SIZE_SPREAD: Final = 2.0
"""Alike waves differ in size by less than this factor. At 3, MIT-BIH gains 96 false beats."""
_POLARITY_MARGIN: Final = 1.5
"""Keeps the R peak from hopping between R and S. At 1, the SD of neonates' RR error is 1.1 ms and not 0.3."""
_LEAD_IN: Final = LATENCY - HALF + 1
"""How far before a window's centre the R peak may lie and still be reported in time."""
_SPAN: Final = _LEAD_IN + HALF - 1


def template() -> Record:
    made: Record = records(
        band_uv=np.zeros(WIDTH),
        wide_uv=np.zeros(_SPAN),
        energy_uv2=0.0,
        slope_uv=0.0,
        polarity=0.0,
        r_offset=0.0,
    )[0]
    return made


@kernel
def amplitude(template: Record, trace: Record, centre: int) -> float:
    """The least-squares size of the template in the window around `centre`: 1 for the template's own wave."""
    total_uv2 = 0.0
    for i in range(WIDTH):
        total_uv2 += template.band_uv[i] * _trace.band(trace, centre - HALF + i)
    size: float = total_uv2 / template.energy_uv2
    return size


@kernel
def is_alike(template: Record, size: float, energy_uv2: float) -> bool:
    """Whether a window, given its `amplitude` and its energy, has the template's shape and size."""
    return bool(1 / SIZE_SPREAD < size < SIZE_SPREAD and size * size * template.energy_uv2 > _ALIKE**2 * energy_uv2)


@kernel
def find(template: Record, trace: Record, near: int) -> int:
    """The centre of a window within half a window of `near` that is like the template, or 0."""
    best, size = 0, 0.0
    for centre in range(near - HALF, min(near + HALF, trace.now - HALF + 1) + 1):
        here = amplitude(template, trace, centre)
        if here > size:
            best, size = centre, here
    return best if is_alike(template, size, _trace.energy(trace, best)) else 0


@kernel
def blend(template: Record, trace: Record, centre: float, share: float) -> None:
    """Move the template towards the wave at `centre`, which may lie between ticks. A share of 1 starts it anew."""
    first = math.floor(centre) - HALF
    late = centre - math.floor(centre)
    template.energy_uv2 = 0.0
    for i in range(WIDTH):
        tick = first + i
        band_uv = (1 - late) * _trace.band(trace, tick) + late * _trace.band(trace, tick + 1)
        template.band_uv[i] += share * (band_uv - template.band_uv[i])
        template.energy_uv2 += template.band_uv[i] ** 2
    for i in range(_SPAN):
        tick = first + HALF - _LEAD_IN + i
        wide_uv = (1 - late) * _trace.wide(trace, tick) + late * _trace.wide(trace, tick + 1)
        template.wide_uv[i] += share * (wide_uv - template.wide_uv[i])
    template.slope_uv += share * (_trace.slope(trace, first + HALF) - template.slope_uv)
    if share == 1:
        template.polarity = 0.0
    _place_r_peak(template)


@kernel
def _place_r_peak(template: Record) -> None:
    wide_uv = template.wide_uv
    top = bottom = 1
    for i in range(2, _SPAN - 1):
        top = i if wide_uv[i] > wide_uv[top] else top
        bottom = i if wide_uv[i] < wide_uv[bottom] else bottom
    level_uv = 0.5 * (wide_uv[0] + wide_uv[-1])
    favoured = template.polarity or (1.0 if top < bottom else -1.0)
    is_upright = (wide_uv[top] - level_uv) * _POLARITY_MARGIN**favoured > level_uv - wide_uv[bottom]
    template.polarity, peak = (1.0, top) if is_upright else (-1.0, bottom)
    template.r_offset = peak - _LEAD_IN + _trace.vertex(wide_uv[peak - 1], wide_uv[peak], wide_uv[peak + 1])
