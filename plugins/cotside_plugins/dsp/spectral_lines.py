"""Finds spectral lines: the narrow peaks that equipment leaves in a signal, and that no muscle does.

The caller divides each sample by the signal's RMS at that moment, so that a QRS complex or a breath counts for no more
than a quiet stretch. The spectrum is Welch's mean of Hann windows, with a fading memory.

A heart has lines too, at each multiple of its rate. They come as a comb of about equal teeth, so a peak counts only if
it stands above its neighbours: the near ones, or, for a tone that is switched or beats, those beyond its sidebands.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from cotside.api import Floats, Profile
from cotside.api.kernels import Record, Records, kernel, records
from cotside_plugins.dsp import fft

MOST_LINES: Final = 32
"""Room for mains and an oscillating ventilator together, each with ten harmonics."""

_FASTEST_HEART_HZ: Final[dict[Profile, float]] = {"neonate": 5.3, "adult": 5.3, "rodent": 13.0}
"""Just over 300 and 750 beats a minute. No line is sought below it."""
_WINDOW_S: Final = 1.9
"""The least length of a window, which resolves the comb of a heart at 60 a minute."""
_AVERAGED: Final = 4
"""The number of windows that the spectrum is a mean of."""
_PROMINENCE: Final = 3.0
"""A line has this many times the power of any neighbour, and a pure one that many times more."""
_MAIN_LOBE: Final = 3
"""In bins either side: a Hann window's two, and one for a peak that lies between bins."""


class Search(NamedTuple):
    """The state of a search, with a row per channel."""

    state: Records
    samples: Floats
    """The last window, as a ring."""
    power: Floats
    window: Floats
    fft_tables: Floats


def search(channels: int, rate_hz: float, profile: Profile) -> Search:
    size = 1 << math.ceil(math.log2(_WINDOW_S * rate_hz))
    state = records(
        channels,
        taken=0,
        windows=0,
        comb=math.ceil(_FASTEST_HEART_HZ[profile] * size / rate_hz),
        # The result of the last search, the strongest line first. A pure one has no sidebands.
        count=0,
        lines=records(MOST_LINES, radians=0.0, share=0.0, is_pure=False),
    )
    window = np.sin(np.pi * np.arange(size) / size) ** 2
    return Search(state, np.zeros((channels, size)), np.zeros((channels, size // 2 + 1)), window, fft.tables(size))


@kernel
def take(state: Record, samples: Floats, value: float) -> bool:
    """Add a sample to one channel's ring, and say whether `find` is due."""
    samples[state.taken & (len(samples) - 1)] = value
    state.taken += 1
    return bool(state.taken & (len(samples) // 2 - 1) == 0)


@kernel
def find(search: Search, channel: int) -> None:
    """Set the channel's `count`, and so many of its `lines`, each with its frequency and share of the power."""
    state: Record = search.state[channel]
    power, samples = search.power[channel], search.samples[channel]
    state.windows += 1
    windowed, oldest = np.empty(len(samples)), state.taken & (len(samples) - 1)
    for i in range(len(samples)):
        windowed[i] = search.window[i] * samples[np.uintp((oldest + i) & (len(samples) - 1))]
    newest, pace = fft.periodogram(windowed, search.fft_tables), 1 / min(state.windows, _AVERAGED)
    for k in range(1, len(power)):
        power[k] += pace * (newest[k] - power[k])
    total, state.count = power.sum(), 0
    for k in range(state.comb, len(power)):
        # Both tests ask this much, and few bins pass it.
        near, far = power[k - _MAIN_LOBE], power[max(k - 2 * state.comb, 0)]
        if power[k] > _PROMINENCE * min(near, far) and power[k - 1] < power[k] >= _above(power, k, 1):
            prominence = _prominence(power, k, _MAIN_LOBE, state.comb)
            # Where the heart is strongest, one of its teeth can stand out by chance.
            if prominence > _PROMINENCE * (2 if k < 4 * state.comb else 1) or _tops_cluster(power, k, state.comb):
                around = power[k - 1] + power[k] + _above(power, k, 1)
                radians = math.pi * (k + (_above(power, k, 1) - power[k - 1]) / around) / (len(power) - 1)
                _insert(state, radians, around / total, prominence > _PROMINENCE**2)


@kernel
def forget(search: Search, channel: int, radians: float) -> None:
    """Take a line that has been dealt with out of the mean spectrum."""
    power = search.power[channel]
    k = round(radians / math.pi * (len(power) - 1))
    lobe = power[max(k - _MAIN_LOBE, 0) : k + _MAIN_LOBE + 1]
    lobe[:] = lobe.min()


@kernel
def _above(power: Floats, k: int, away: int) -> float:
    """The power so many bins above `k`. Past half the sample rate there is only the alias, so it is that below."""
    above: float = power[k + away if k + away < len(power) else k - away]
    return above


@kernel
def _tops_cluster(power: Floats, k: int, comb: int) -> bool:
    if k < 4 * comb or _prominence(power, k, 3 * comb // 2, 3 * comb) < _PROMINENCE:
        return False
    return bool(power[k] == power[k - comb : k + comb].max())


@kernel
def _prominence(power: Floats, k: int, nearest: int, farthest: int) -> float:
    """A bin's power over the largest at these distances, or 0 if that is under `_PROMINENCE`.

    The caller's high-pass has turned down the heart's lowest teeth, so those below count for more.
    """
    most = 1e-30
    for away in range(nearest, farthest + 1):
        most = max(most, _above(power, k, away), power[k - away] * min(k / (k - away), 2.0) ** 3)
        if most * _PROMINENCE > power[k]:
            return 0.0
    prominence: float = power[k] / most
    return prominence


@kernel
def _insert(state: Record, radians: float, share: float, is_pure: bool) -> None:
    """Into the list of lines, in order of share. The weakest falls off a full list."""
    lines = state.lines
    place = state.count = min(state.count, MOST_LINES - 1)
    while place and lines[place - 1].share < share:
        lines[place] = lines[place - 1]
        place -= 1
    lines[place].radians, lines[place].share, lines[place].is_pure = radians, share, is_pure
    state.count += 1
