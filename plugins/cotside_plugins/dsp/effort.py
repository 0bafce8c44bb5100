"""Measures the EMG against its own resting level, for the default trigger and breath detector.

Each channel is cut into three bands. A ring of short stretches gives each band's power at rest (the mean of the quiet
stretches) and how far breathing lifts it. The bands of all channels are divided by their resting power and averaged,
each counting for as much as it has lately shown of the breathing. The result is a level that is 1 at rest whatever the
signal's size, spectrum and number of channels. Its scatter is measured too, and gives each tick's degrees of freedom.

Memory is finite and stretches are aligned to the sample index, so a meter started late soon agrees with an older one.
"""

from typing import Final

import numpy as np

from cotside.api import LEARNING, Flags, Floats, Profile
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.dsp import iir

_BANDS: Final = 3
_EDGES_HZ: Final[dict[Profile, tuple[float, ...]]] = {
    "neonate": (40.0, 130.0, 250.0, 480.0),
    "adult": (30.0, 110.0, 220.0, 450.0),
    "rodent": (70.0, 220.0, 450.0, 900.0),
}
"""The bands' edges. They span the diaphragm's spectrum, and leave out the heart's."""
OVER: Final = 0.35
"""A burst is over once its power above rest has fallen to this share of its peak."""

_STRETCHES: Final = 96
"""The length of the ring: about ten breaths."""
_STRETCH_SHARE: Final = 0.3
"""A stretch lasts this share of an inspiration, so that one fits into the shortest rest."""
_REVIEW_EVERY: Final = 4
"""The resting power and the bands' weights are worked out after this many stretches, to save time."""
_LEARN_S: Final = 4.0
"""The meter is ready after this much clear signal, which holds a breath and a rest at 15 a minute."""
_FRAME_S: Final = 0.016
"""Scatter is judged between neighbouring frames: long enough to be independent, too short for breathing to show."""
_LEAST_WEIGHT: Final = 0.3
"""A frame or a stretch with a lower mean weight is left out."""
_TAIL_SHARE: Final = 0.12
"""The quietest such share of the stretches is rest. The loudest, such as sighs, is cut down to the next."""
_REST_RANGE: Final = 1.35
"""Other stretches are rest too, up to this many times the mean of those that are."""
_ONSET_RISE: Final = 3.0
"""Bands are weighted for the moment when the best of them has risen by this many times its resting power."""
_CHANCE_RISE: Final = 0.3
"""Added to each band's rise, so that the bands count alike where none shows any breathing."""
_RESIDUE: Final = 0.4
"""What the heart is taken to leave in a sample that it hides, as a share of the resting power."""


def meter(rate_hz: float, tick_s: float, inspiration_s: float) -> Records:
    """The state that the channels share. A tick is a whole number of samples, and yields one `level` and `weight`."""
    tick = max(1, round(tick_s * rate_hz))
    tick_s = tick / rate_hz
    stretch = max(1, round(_STRETCH_SHARE * inspiration_s / tick_s))
    return records(
        tick=tick,
        tick_s=tick_s,
        frame=max(1, round(_FRAME_S / tick_s)),
        stretch=stretch,
        needed=min(round(_LEARN_S / (stretch * tick_s)), _STRETCHES // 2),
        frame_ends=0,
        stretch_ends=0,
        frame_level=0.0,
        frame_weight=0.0,
        last_frame=0.0,
        scatter=np.zeros(_STRETCHES),
        pairs=np.zeros(_STRETCHES),
        slot=0,
        # For the meter's user: the last tick, its degrees of freedom (0 until ready), and the mean rise over rest.
        level=0.0,
        weight=0.0,
        degrees_of_freedom=0.0,
        rise=0.0,
    )


def leads(count: int, rate_hz: float, profile: Profile) -> Records:
    """The state of each channel."""
    edges_hz = _EDGES_HZ[profile]
    reach_hz = [edge if edge <= iir.HIGHEST_EDGE * rate_hz else rate_hz / 2 for edge in edges_hz]
    return records(
        count,
        above=[iir.highpass(edge, rate_hz) for edge in edges_hz[:-1]],
        below=[iir.lowpass(edge, rate_hz) for edge in edges_hz[1:]],
        width_hz=np.diff(reach_hz),
        tick_uv2=np.zeros(_BANDS),
        tick_weight=0.0,
        tick_hidden=0.0,
        flagged=False,
        stretch_uv2=np.zeros(_BANDS),
        stretch_weight=0.0,
        ring_uv2=np.zeros((_STRETCHES, _BANDS)),
        total_uv2=np.zeros(_STRETCHES),
        ordered_uv2=np.zeros(_STRETCHES),
        stored=0,
        rest_uv2=np.ones(_BANDS),
        rise=np.zeros(_BANDS),
        gain=np.zeros(_BANDS),
        channel_weight=0.0,
    )


@kernel
def take(leads: Records, clean: Floats, weight: Floats, flags: Flags, doubt: Flags, start: int, stop: int) -> None:
    """Add these rows of a block to the tick under way."""
    for column in range(len(leads)):
        lead: Record = leads[column]
        for row in range(start, stop):
            trust = weight[row, column]
            above_uv = clean[row, column] if trust > 0 else 0.0
            for band in range(_BANDS):
                above_uv = iir.step(lead.above[band], above_uv)
                inside_uv = iir.step(lead.below[band], above_uv)
                lead.tick_uv2[band] += trust * inside_uv * inside_uv
            # The remover has scaled the EMG's power by its weight already, and here it is weighted once more.
            lead.tick_weight += trust * trust
            lead.tick_hidden += trust * (1 - trust)
            lead.flagged |= (flags[row, column] | doubt[row]) & ~LEARNING != 0


@kernel
def end_tick(meter: Record, leads: Records, done: int) -> None:
    """Set the meter's `level` and `weight`. `done` is the number of ticks since sample 0, this one included."""
    level = weight = full_weight = 0.0
    for column in range(len(leads)):
        lead: Record = leads[column]
        if not lead.flagged:
            for band in range(_BANDS):
                level += lead.gain[band] * lead.tick_uv2[band]
                lead.stretch_uv2[band] += lead.tick_uv2[band]
            lead.stretch_weight += lead.tick_weight
            level -= _RESIDUE * lead.channel_weight * lead.tick_hidden
            weight += lead.channel_weight * lead.tick_weight
        full_weight += lead.channel_weight
        for band in range(_BANDS):
            lead.tick_uv2[band] = 0.0
        lead.tick_weight, lead.tick_hidden, lead.flagged = 0.0, 0.0, False
    meter.level, meter.weight = (level / weight, weight / (full_weight * meter.tick)) if weight > 0 else (0.0, 0.0)
    meter.frame_level += meter.level * meter.weight
    meter.frame_weight += meter.weight
    if done >= meter.frame_ends:
        meter.frame_ends = (done // meter.frame + 1) * meter.frame
        _end_frame(meter)
    if done >= meter.stretch_ends:
        meter.stretch_ends = (done // meter.stretch + 1) * meter.stretch
        _end_stretch(meter, leads, done // meter.stretch)


@kernel
def _end_frame(meter: Record) -> None:
    level = meter.frame_level / meter.frame_weight if meter.frame_weight > _LEAST_WEIGHT * meter.frame else 0.0
    if level > 0 and meter.last_frame > 0:
        meter.scatter[meter.slot] += ((level - meter.last_frame) / (level + meter.last_frame)) ** 2
        meter.pairs[meter.slot] += 1
    meter.last_frame = level
    meter.frame_level = meter.frame_weight = 0.0


@kernel
def _end_stretch(meter: Record, leads: Records, done: int) -> None:
    for column in range(len(leads)):
        lead: Record = leads[column]
        if lead.stretch_weight > _LEAST_WEIGHT * meter.stretch * meter.tick:
            _store_stretch(lead)
        lead.stretch_uv2[:] = 0.0
        lead.stretch_weight = 0.0
    if done % _REVIEW_EVERY == 0:
        _review(meter, leads)
    if meter.pairs[meter.slot] > 0:
        meter.slot = (meter.slot + 1) % _STRETCHES
        meter.scatter[meter.slot] = meter.pairs[meter.slot] = 0.0


@kernel
def _store_stretch(lead: Record) -> None:
    """Put the stretch in the oldest one's place, in the ring and among the totals that are kept in order."""
    slot, ordered_uv2 = lead.stored % _STRETCHES, lead.ordered_uv2
    total_uv2 = 0.0
    for band in range(_BANDS):
        lead.ring_uv2[slot, band] = max(lead.stretch_uv2[band] / lead.stretch_weight, iir.TINY)
        total_uv2 += lead.ring_uv2[slot, band]
    last = min(lead.stored, _STRETCHES - 1)
    place = last if lead.stored < _STRETCHES else np.searchsorted(ordered_uv2, lead.total_uv2[slot])
    while place < last and ordered_uv2[place + 1] < total_uv2:
        ordered_uv2[place], place = ordered_uv2[place + 1], place + 1
    while place > 0 and ordered_uv2[place - 1] > total_uv2:
        ordered_uv2[place], place = ordered_uv2[place - 1], place - 1
    ordered_uv2[place] = lead.total_uv2[slot] = total_uv2
    lead.stored += 1


@kernel
def _review(meter: Record, leads: Records) -> None:
    """Work out anew each band's resting power and its weight, and the scatter of the result."""
    meter.rise, ready = 0.0, False
    for column in range(len(leads)):
        lead: Record = leads[column]
        if lead.stored >= _REVIEW_EVERY:
            _review_lead(lead)
            meter.rise = max(meter.rise, lead.rise.max())
            ready |= lead.stored >= meter.needed
    for column in range(len(leads)):
        lead = leads[column]
        lead.channel_weight = 0.0
        if lead.stored >= (meter.needed if ready else _REVIEW_EVERY):
            for band in range(_BANDS):
                rise = _ONSET_RISE * (lead.rise[band] + _CHANCE_RISE) / (meter.rise + _CHANCE_RISE)
                band_weight = lead.width_hz[band] * rise / (1 + rise)
                lead.gain[band] = band_weight / lead.rest_uv2[band]
                lead.channel_weight += band_weight
    # For two independent powers with n degrees of freedom each, the mean of ((a - b) / (a + b))² is 1 / (n + 1).
    # Ten made-up pairs with n = 4 steady the first estimates.
    scatter = (meter.scatter.sum() + 10 / (4 + 1)) / (meter.pairs.sum() + 10)
    meter.degrees_of_freedom = max(1 / scatter - 1, 0.1) / meter.frame if ready else 0.0


@kernel
def _review_lead(lead: Record) -> None:
    count, ordered_uv2 = min(lead.stored, _STRETCHES), lead.ordered_uv2
    loud_uv2 = ordered_uv2[int((1 - _TAIL_SHARE) * count)]
    quiet, sum_uv2 = 0, 0.0
    while quiet < count and (quiet <= _TAIL_SHARE * count or ordered_uv2[quiet] * quiet < _REST_RANGE * sum_uv2):
        sum_uv2 += ordered_uv2[quiet]
        quiet += 1
    rest_uv2, overall_uv2 = np.zeros(_BANDS), np.zeros(_BANDS)
    for slot in range(count):
        is_quiet, share = lead.total_uv2[slot] <= ordered_uv2[quiet - 1], min(1.0, loud_uv2 / lead.total_uv2[slot])
        for band in range(_BANDS):
            rest_uv2[band] += lead.ring_uv2[slot, band] * is_quiet
            overall_uv2[band] += lead.ring_uv2[slot, band] * share
    for band in range(_BANDS):
        lead.rest_uv2[band] = rest_uv2[band] / quiet
        lead.rise[band] = max(overall_uv2[band] / count / lead.rest_uv2[band] - 1, 0.0)
