"""Measures the EMG against its own resting level, for the default envelope, trigger and breath detector.

Each channel is cut into three bands. A ring of short stretches gives each band's power at rest (the mean of the quiet
stretches) and how far breathing lifts it. The bands of all channels are divided by their resting power and averaged,
each counting for as much as it has lately shown of the breathing. The result is a level that is 1 at rest whatever the
signal's size, spectrum and number of channels. Its scatter is measured too, which says how much a second of it proves.

Memory is finite and stretches are aligned to the sample index, so a meter started late soon agrees with an older one.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from cotside.api import LEARNING, Flags, Floats
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.crossover import HIGHEST_SHARE, crossover, split

BANDS: Final = 3
EDGES_HZ: Final = {
    "neonate": (40.0, 130.0, 250.0, 480.0),
    "adult": (30.0, 110.0, 220.0, 450.0),
    "rodent": (70.0, 220.0, 450.0, 900.0),
}
STRETCHES: Final = 96
STRETCH_SHARE: Final = 0.3
"""A stretch lasts this share of an inspiration, so that one fits into the shortest rest."""
REVIEW_EVERY: Final = 4
LEARN_S: Final = 4.0
FRAME_S: Final = 0.016
"""Scatter is judged between neighbouring frames: long enough to be independent, too short for breathing to show."""
QUIET_SHARE: Final = 0.12
QUIET_SPREAD: Final = 1.35
"""Stretches up to this many times the resting power count as rest."""
LOUD_SHARE: Final = 0.85
ONSET_RISE: Final = 3.0
"""Bands are weighted for the moment when the best of them has risen by this many times its resting power."""
CHANCE_RISE: Final = 0.3
LEAST_UV2: Final = 1e-6
RESIDUE: Final = 0.4


class Ticks(NamedTuple):
    """The measurements that a block completed."""

    rows: Floats
    level: Floats
    weight: Floats


def meter(rate_hz: float, tick_s: float, inspiration_s: float) -> Records:
    """The state that the channels share."""
    tick = max(1, round(tick_s * rate_hz))
    tick_s = tick / rate_hz
    stretch = max(1, round(STRETCH_SHARE * inspiration_s / tick_s))
    return records(
        tick=tick,
        tick_s=tick_s,
        frame=max(1, round(FRAME_S / tick_s)),
        stretch=stretch,
        needed=min(round(LEARN_S / (stretch * tick_s)), STRETCHES // 2),
        frame_level=0.0,
        frame_weight=0.0,
        last_frame=0.0,
        scatter=np.zeros(STRETCHES),
        pairs=np.zeros(STRETCHES),
        slot=0,
        freedom_hz=200.0,
        rise=0.0,
        ready=False,
    )


def leads(count: int, rate_hz: float, profile: str) -> Records:
    """The state of each channel."""
    edges_hz = EDGES_HZ[profile]
    reach_hz = [edge if edge <= HIGHEST_SHARE * rate_hz else rate_hz / 2 for edge in edges_hz]
    return records(
        count,
        filters=[crossover(edge, rate_hz) for edge in edges_hz],
        width_hz=np.diff(reach_hz),
        tick_uv2=np.zeros(BANDS),
        tick_weight=0.0,
        tick_heart=0.0,
        spoiled=False,
        stretch_uv2=np.zeros(BANDS),
        stretch_weight=0.0,
        ring_uv2=np.zeros((STRETCHES, BANDS)),
        total_uv2=np.zeros(STRETCHES),
        stored=0,
        rest_uv2=np.ones(BANDS),
        rise=np.zeros(BANDS),
        gain=np.zeros(BANDS),
        say=0.0,
    )


@kernel
def measure(
    shared: Record, leads: Records, start: int, clean: Floats, weight: Floats, flags: Flags, doubt: Flags
) -> Floats:
    """A row for each tick that ends in this block: its last row in the block, its level, its weight, the degrees of freedom in it (0 = not ready), typical rise."""
    ticks = np.empty(((start + len(clean)) // shared.tick - start // shared.tick, 5))
    number = start // shared.tick
    first = 0
    for done in range(len(ticks) + 1):
        stop = min((number + 1) * shared.tick - start, len(clean))
        for column in range(len(leads)):
            lead = leads[column]
            for row in range(first, stop):
                _take(lead, clean[row, column], weight[row, column], (flags[row, column] | doubt[row]) & ~LEARNING)
        if done == len(ticks):
            break
        level = share = say = 0.0
        for column in range(len(leads)):
            lead = leads[column]
            if not lead.spoiled:
                for band in range(BANDS):
                    level += lead.gain[band] * lead.tick_uv2[band]
                    lead.stretch_uv2[band] += lead.tick_uv2[band]
                lead.stretch_weight += lead.tick_weight
                level -= RESIDUE * lead.say * lead.tick_heart
                share += lead.say * lead.tick_weight
            say += lead.say
            for band in range(BANDS):
                lead.tick_uv2[band] = 0.0
            lead.tick_weight, lead.tick_heart, lead.spoiled = 0.0, 0.0, False
        ticks[done, 0] = stop - 1
        ticks[done, 1] = level = level / share if share > 0 else 0.0
        ticks[done, 2] = share = share / (say * shared.tick) if share > 0 else 0.0
        ticks[done, 3] = shared.freedom_hz * shared.tick_s if shared.ready else 0.0
        ticks[done, 4] = shared.rise
        number += 1
        first = stop
        shared.frame_level += level * share
        shared.frame_weight += share
        if number % shared.frame == 0:
            _end_frame(shared)
        if number % shared.stretch == 0:
            _end_stretch(shared, leads, number // shared.stretch)
    return ticks


@kernel
def _take(lead: Record, value: float, weight: float, flags: int) -> None:
    _, above = split(lead.filters, 0, value if weight > 0 else 0.0)
    for band in range(BANDS):
        inside, above = split(lead.filters, band + 1, above)
        lead.tick_uv2[band] += weight * inside * inside
    lead.tick_weight += weight * weight
    lead.tick_heart += weight * (1 - weight)
    lead.spoiled |= flags != 0


@kernel
def _end_frame(shared: Record) -> None:
    level = shared.frame_level / shared.frame_weight if shared.frame_weight > 0.7 * shared.frame else 0.0
    if level > 0 and shared.last_frame > 0:
        shared.scatter[shared.slot] += ((level - shared.last_frame) / (level + shared.last_frame)) ** 2
        shared.pairs[shared.slot] += 1
    shared.last_frame = level
    shared.frame_level = shared.frame_weight = 0.0


@kernel
def _end_stretch(shared: Record, leads: Records, number: int) -> None:
    for lead in leads:
        if lead.stretch_weight > 0.3 * shared.stretch * shared.tick:
            slot = lead.stored % STRETCHES
            lead.total_uv2[slot] = 0.0
            for band in range(BANDS):
                lead.ring_uv2[slot, band] = max(lead.stretch_uv2[band] / lead.stretch_weight, LEAST_UV2)
                lead.total_uv2[slot] += lead.ring_uv2[slot, band]
            lead.stored += 1
        lead.stretch_uv2[:] = 0.0
        lead.stretch_weight = 0.0
    if number % REVIEW_EVERY == 0:
        _review(shared, leads)
    if shared.pairs[shared.slot] > 0:
        shared.slot = (shared.slot + 1) % STRETCHES
        shared.scatter[shared.slot] = shared.pairs[shared.slot] = 0.0


@kernel
def _review(shared: Record, leads: Records) -> None:
    """Work out anew each band's resting power and its say, and the scatter of the result."""
    best = 0.0
    for lead in leads:
        if lead.stored >= REVIEW_EVERY:
            _review_lead(lead)
            best = max(best, lead.rise.max())
            shared.ready |= lead.stored >= shared.needed
    shared.rise = best
    for lead in leads:
        lead.say = 0.0
        if lead.stored >= (shared.needed if shared.ready else REVIEW_EVERY):
            for band in range(BANDS):
                rise = ONSET_RISE * (lead.rise[band] + CHANCE_RISE) / (best + CHANCE_RISE)
                say = lead.width_hz[band] * rise / (1 + rise)
                lead.gain[band] = say / lead.rest_uv2[band]
                lead.say += say
    # For two independent powers with n degrees of freedom each, the mean of ((a - b) / (a + b))² is 1 / (n + 1).
    scatter = (shared.scatter.sum() + 2.0) / (shared.pairs.sum() + 10.0)
    shared.freedom_hz = max(1 / scatter - 1, 0.1) / (shared.frame * shared.tick_s)


@kernel
def _review_lead(lead: Record) -> None:
    totals = lead.total_uv2[: min(lead.stored, STRETCHES)]
    ordered = np.sort(totals)
    loud = ordered[int(LOUD_SHARE * len(totals))]
    quiet = 0
    total = 0.0
    while quiet < len(totals) and (quiet <= QUIET_SHARE * len(totals) or ordered[quiet] * quiet < QUIET_SPREAD * total):
        total += ordered[quiet]
        quiet += 1
    for band in range(BANDS):
        at_rest = overall = 0.0
        for slot in range(len(totals)):
            power = lead.ring_uv2[slot, band]
            at_rest += power if totals[slot] <= ordered[quiet - 1] else 0.0
            overall += power * min(1.0, loud / totals[slot])
        lead.rest_uv2[band] = at_rest / quiet
        lead.rise[band] = max(overall / len(totals) / lead.rest_uv2[band] - 1, 0.0)
