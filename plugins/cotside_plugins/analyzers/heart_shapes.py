"""Whether a beat is the heart's, judged by its shape once the signal on both sides of it is in.

A detector must answer at once and follow any change of shape, so it may also follow a patting hand or the bubbles of
CPAP. Here the beats of each channel are sorted into templates, of which one is the patient's own. No heart beats twice
within its refractory period, so a shape that is seen on the flank of an own beat is foreign, and stays so when the own
beats stop. Any other shape is the heart's if it recurs and is none of the `heart_mimics`. A run of such beats makes
their shape the own one. No shape is an infant's heart while it is uneven in both size and timing, as a hand is.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from cotside.api import Context, Floats
from cotside.api.kernels import Record, Records, kernel, records, summing_kernel
from cotside_plugins.analyzers import heart_mimics

DOUBTED, UNJUDGED, CONFIRMED = -1, 0, 1

_TICK_S: Final = {"neonate": 0.004, "adult": 0.0067, "rodent": 0.0017}
"""Shapes are compared by their slope, at about 13 ticks to a QRS complex."""
_HALF: Final = 12
"""Shapes are compared over this many ticks each way, and may be this far out of line."""
_REFRACTORY: Final = 40
"""In ticks: 160 ms in an infant, whose heart does not pass 300 a minute."""
_ALIKE: Final = 0.2
"""The most distance between alike waves: that of a correlation of 0.8, or of twice the size."""
_RUN: Final = 8
"""So many alike in a row become the own shape. It is also the number of beats that a template averages."""
_UNEVEN_SIZE: Final = {"neonate": 0.15, "adult": np.inf, "rodent": np.inf}
"""A mean share of the template's size. In most hard MIT-BIH records, adults' hearts exceed this and the next."""
_UNEVEN_TIMING: Final = 0.05
"""The mean change from one interval to the next. One change counts for twice this at most, as it may be a lost beat."""
_TEMPLATES: Final = 6
_FLANKS: Final = 64
"""Together 6 s of an infant's signal, in which a rhythm fast enough to hide a bradycardia shows about ten times."""
_MEMORY_S: Final = 600.0
"""An own shape that has not been seen for so long is forgotten, lest a mistaken one bar the heart for ever."""

_REACH: Final = _REFRACTORY + _HALF
"""A cutout of the signal has this many ticks on each side of its beat."""
_FLANK: Final = _REACH - _HALF // 2
"""The ticks at each end of a cutout that are clear of its own QRS complex."""
_TEMPLATE_HALF: Final = _REACH - 2 * _HALF


class HeartShapes:
    def __init__(self, context: Context) -> None:
        self._tick = _TICK_S[context.profile] * context.stream.rate_hz
        self.reach = int((_REACH + 3) * self._tick) + 1
        """The samples that `judge` needs on each side of a beat."""
        columns = context.stream.columns("emg", "ecg")
        self._channels = records(
            len(columns),
            column=0,
            memory=_MEMORY_S * context.stream.rate_hz,
            templates=np.zeros((_TEMPLATES, 2 * _TEMPLATE_HALF + 1)),
            unsmoothed=np.zeros((_TEMPLATES, 2 * _TEMPLATE_HALF + 1)),
            counts=np.zeros(_TEMPLATES),
            seen_at=np.full(_TEMPLATES, -np.inf),
            intervals=np.zeros(_TEMPLATES),
            size_errors=np.zeros(_TEMPLATES),
            timing_errors=np.zeros(_TEMPLATES),
            uneven_size=_UNEVEN_SIZE[context.profile],
            own=-1,
            last=-1,
            run=0,
            flanks=np.zeros((_FLANKS, _FLANK)),
            flank_count=0,
        )
        self._channels["column"] = columns
        self._knocks = heart_mimics.knocks(_TEMPLATE_HALF)
        self.judge(np.zeros((0, 1)), 0, np.zeros(0))  # Compile now, and not at the first beat.

    def judge(self, filtered: Floats, start: int, beats: Floats) -> NDArray[np.int64]:
        """A verdict for each of `beats`, which are sample indices. `filtered` begins at the index `start`."""
        return _judge(self._channels, self._knocks, filtered, start, beats, self._tick)


@kernel
def _judge(
    channels: Records, knocks: Floats, filtered: Floats, start: int, beats: Floats, tick: float
) -> NDArray[np.int64]:
    """One channel that confirms a beat is enough. A flat one has no say."""
    verdicts = np.full(len(beats), UNJUDGED)
    for i, at in enumerate(beats):
        for k in range(len(channels)):
            channel: Record = channels[k]
            values_uv, centre = filtered[:, channel.column], at - start
            unsmoothed, cutout = _cut_out(values_uv, centre, tick)
            if not cutout.any():
                continue
            is_click = heart_mimics.is_click(values_uv[int(centre - _HALF * tick) : int(centre + _HALF * tick)], tick)
            if not is_click:
                _sort(channel, unsmoothed, cutout, at)
            if not is_click and _is_cardiac(channel, cutout, knocks):
                verdicts[i] = CONFIRMED
            elif verdicts[i] == UNJUDGED:
                verdicts[i] = DOUBTED
    return verdicts


@kernel
def _cut_out(values_uv: Floats, centre: float, tick: float) -> tuple[Floats, Floats]:
    """The slope at each tick around `centre`: as it is, and smoothed against the EMG."""
    sums_uv = np.zeros(2 * _REACH + 5)
    edge = centre + 0.5 - len(sums_uv) * tick / 2
    for i in range(len(sums_uv)):
        first, last = int(edge), int(edge + tick)
        total_uv = values_uv[last] * (edge + tick - last) - values_uv[first] * (edge - first)
        for row in range(first, last):
            total_uv += values_uv[np.uintp(row)]
        sums_uv[i], edge = total_uv, edge + tick
    return sums_uv[3:-1] - sums_uv[2:-2], 2 * (sums_uv[3:-1] - sums_uv[1:-3]) + sums_uv[4:] - sums_uv[:-4]


@kernel
def _sort(channel: Record, unsmoothed: Floats, cutout: Floats, at: float) -> None:
    """Average a beat into the template that it is like, the own one first, or else start one. That is then `last`."""
    if channel.own >= 0 and at - channel.seen_at[channel.own] > channel.memory:
        channel.own, channel.flank_count = -1, 0
    middle = cutout[_REACH - 2 * _HALF : _REACH + 2 * _HALF + 1]
    shape, least, shift = channel.own, np.inf, 0
    if shape >= 0:
        least, shift = _nearest(channel.templates[shape], middle)
    if least > _ALIKE:
        for i in range(_TEMPLATES):
            distance, here = _nearest(channel.templates[i], middle)
            if distance < least:
                shape, least, shift = i, distance, here
    if least > _ALIKE:
        seen_at = channel.seen_at.copy()
        if channel.own >= 0:
            seen_at[channel.own] = np.inf
        shape, shift = np.argmin(seen_at), _HALF
        channel.counts[shape] = channel.run = 0
    channel.run, channel.last = channel.run + 1 if shape == channel.last else 1, shape
    _measure_evenness(channel, shape, middle[shift:], at)
    channel.counts[shape], channel.seen_at[shape] = min(channel.counts[shape] + 1, _RUN), at
    first, share = _REACH - _HALF + shift - _TEMPLATE_HALF, 1 / channel.counts[shape]
    for i in range(2 * _TEMPLATE_HALF + 1):
        channel.templates[shape, i] += share * (cutout[first + i] - channel.templates[shape, i])
        channel.unsmoothed[shape, i] += share * (unsmoothed[first + i] - channel.unsmoothed[shape, i])


@kernel
def _measure_evenness(channel: Record, shape: int, slopes: Floats, at: float) -> None:
    """Compare a beat's size with its template's, and its interval with the last of that shape."""
    count, interval = channel.counts[shape], at - channel.seen_at[shape]
    if count < 2:
        channel.size_errors[shape] = channel.timing_errors[shape] = 0.0
    else:
        product = energy = 0.0
        for i in range(2 * _HALF + 1):
            usual = channel.templates[shape, _TEMPLATE_HALF - _HALF + i]
            product, energy = product + usual * slopes[i], energy + usual * usual
        change = min(abs(interval / channel.intervals[shape] - 1), 2 * _UNEVEN_TIMING)
        channel.size_errors[shape] += (abs(product / energy - 1) - channel.size_errors[shape]) / count
        channel.timing_errors[shape] += (change - channel.timing_errors[shape]) / count
    channel.intervals[shape] = interval


@kernel
def _is_cardiac(channel: Record, cutout: Floats, knocks: Floats) -> bool:
    """Judge the beat that was sorted last, and learn from it."""
    shape, before, after = channel.last, cutout[:_FLANK], cutout[-_FLANK:]
    template = channel.templates[shape]
    is_uneven = channel.size_errors[shape] > channel.uneven_size and channel.timing_errors[shape] > _UNEVEN_TIMING
    # Knocks that are much like the own shape would take it over by degrees.
    if shape == channel.own and channel.run % _RUN == 0 and _is_mimic(knocks, channel.unsmoothed[shape]):
        channel.own, channel.flank_count = -1, 0
    if shape == channel.own:
        _keep_flank(channel, before)
        _keep_flank(channel, after)
        return not (is_uneven or _is_in_either(template, before, after))
    if channel.own >= 0 and _is_in_either(channel.templates[channel.own], before, after):
        # The detector took this wave in place of the own beat on whose flank it lies.
        _keep_flank(channel, cutout[_REACH - _FLANK // 2 :][:_FLANK])
    if (
        channel.counts[shape] == 1
        or is_uneven
        or _is_in_either(template, before, after)
        or _is_in_kept_flanks(channel, template)
        or _is_mimic(knocks, channel.unsmoothed[shape])
    ):
        channel.run = 0
        return False
    if channel.run >= _RUN:
        channel.own = shape
    return True


@kernel
def _is_mimic(knocks: Floats, slopes: Floats) -> bool:
    return heart_mimics.is_tone(slopes) or heart_mimics.is_knock(knocks, slopes)


@summing_kernel
def _nearest(template: Floats, slopes: Floats) -> tuple[float, int]:
    """The least distance of the template's middle from a stretch of `slopes`, and where that stretch begins.

    A distance is the energy of the difference of two waves, over the sum of their energies.
    """
    least, best = np.inf, 0
    for first in range(len(slopes) - 2 * _HALF):
        difference = energy = 0.0
        for i in range(2 * _HALF + 1):
            a, b = template[_TEMPLATE_HALF - _HALF + i], slopes[np.uintp(first + i)]
            difference, energy = difference + (a - b) ** 2, energy + a * a + b * b
        if difference < least * energy:
            least, best = difference / energy, first
    return least, best


@kernel
def _is_in_either(template: Floats, before: Floats, after: Floats) -> bool:
    return _nearest(template, before)[0] <= _ALIKE or _nearest(template, after)[0] <= _ALIKE


@kernel
def _keep_flank(channel: Record, flank: Floats) -> None:
    channel.flanks[channel.flank_count % _FLANKS][:] = flank
    channel.flank_count += 1


@kernel
def _is_in_kept_flanks(channel: Record, template: Floats) -> bool:
    for i in range(min(channel.flank_count, _FLANKS)):  # noqa: SIM110, as numba has no `any` of a generator
        if _nearest(template, channel.flanks[i])[0] <= _ALIKE:
            return True
    return False
