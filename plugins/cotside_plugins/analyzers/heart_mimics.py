"""Shapes that can repeat like a heartbeat, and that no heart makes: a knock, a click and a burst of a tone.

Time is in the ticks of `heart_shapes`, about 13 to a QRS complex.
"""

import functools
from typing import Final

import numpy as np

from cotside.api import Floats
from cotside.api.kernels import kernel, summing_kernel

_KNOCK: Final = 0.22
"""A knock's misfit to a damped sine, over its misfit when reversed in time. Without this test, 5 of 96 failing hearts
under simulated patting raise no alarm, and not 1."""
_CLICK: Final = 0.7
"""The share of its height that a click covers from one sample to the next. Without this test, 4 of 96 failing hearts
under simulated pacing or pulse trains raise no alarm, and not 0."""
_TONE: Final = 0.45
_TONE_TICKS: Final = 7
"""A tone's correlation with itself one cycle later, and its longest cycle. Two cycles of a sine give 0.5, and the
slopes of a QRS complex with a deep S wave about 0.2."""


@functools.cache
def knocks(half: int) -> Floats:
    """The slopes of damped sines, of unit norm, that peak near the middle of `half` ticks each way: a column each.

    For an infant they ring at 4 to 26 Hz, as the simulator's patting does.
    """
    ticks = np.arange(-half, half + 2)[:, None] + np.linspace(-0.375, 0.375, 4)
    waves = []
    for period in np.geomspace(62, 9.6, 14):
        for onset in np.arange(max(-0.8 * period, -half), 2, period / 25):
            cycles = np.maximum(ticks - onset, 0) / period
            waves += [np.sin(2 * np.pi * cycles) * np.exp(-cycles / decay) for decay in (0.35, 0.55, 0.9)]
    slopes = np.diff(np.mean(waves, axis=2))
    return np.ascontiguousarray(slopes.T / np.linalg.norm(slopes, axis=1))


@summing_kernel
def is_knock(knocks: Floats, slopes: Floats) -> bool:
    """A knock starts at its steepest and dies away. A QRS complex builds up, and is about as like one when reversed."""
    forward, backward, energy = np.zeros(knocks.shape[1]), np.zeros(knocks.shape[1]), 0.0
    for i in range(len(slopes)):
        slope, reverse = slopes[i], slopes[-1 - i]
        energy += slope * slope
        for k in range(len(forward)):
            forward[k] += knocks[i, k] * slope
            backward[k] += knocks[i, k] * reverse
    forward_fit = reverse_fit = 0.0
    for k in range(len(forward)):
        forward_fit, reverse_fit = max(forward_fit, forward[k] ** 2), max(reverse_fit, backward[k] ** 2)
    return bool(energy - forward_fit < _KNOCK * (energy - reverse_fit))


@summing_kernel
def is_tone(slopes: Floats) -> bool:
    """Whether a wave goes through two or more like cycles, as a burst of mains hum does."""
    energy, has_turned = 0.0, False
    for lag in range(_TONE_TICKS + 1):
        product = 0.0
        for i in range(len(slopes) - lag):
            product += slopes[i] * slopes[i + lag]
        energy, has_turned = max(energy, product), has_turned or product < 0
        if has_turned and product > _TONE * energy:
            return True
    return False


@kernel
def is_click(values_uv: Floats, samples_per_tick: float) -> bool:
    """Whether a wave has a vertical edge. A running median first takes out any pacing spike ahead of a true beat."""
    lowest_uv, highest_uv, steepest_uv = np.inf, -np.inf, 0.0
    for i in range(len(values_uv)):
        lowest_uv, highest_uv = min(lowest_uv, values_uv[i]), max(highest_uv, values_uv[i])
        steepest_uv = max(steepest_uv, abs(values_uv[i] - values_uv[max(i - 1, 0)]))
    edge_uv = _CLICK * (highest_uv - lowest_uv)
    if steepest_uv <= edge_uv:  # A running median is nowhere steeper than the wave is at its steepest.
        return False
    width = 2 * max(round(samples_per_tick / 2), 2) + 1
    window_uv = np.empty(width)
    last_uv = step_uv = 0.0
    for first in range(len(values_uv) - width + 1):
        for i in range(width):  # An insertion sort, since numba takes seconds to compile `np.median`.
            k = i
            while k and window_uv[k - 1] > values_uv[first + i]:
                window_uv[k], k = window_uv[k - 1], k - 1
            window_uv[k] = values_uv[first + i]
        step_uv = max(step_uv, abs(window_uv[width // 2] - last_uv)) if first else 0.0
        last_uv = window_uv[width // 2]
    return bool(step_uv > edge_uv)
