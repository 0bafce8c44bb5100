"""Recursive filters that carry their state from block to block.

They are designed here, since importing scipy.signal for a swap would cost the running box 55 MB for good.
"""

import cmath
import math
from typing import Final

import numpy as np

from cotside.api import CotsideError, Floats
from cotside.api.kernels import kernel

HIGHEST_EDGE: Final = 0.47
"""The share of the sample rate to which a band edge is lowered if it reaches the Nyquist frequency."""

_NEGLIGIBLE: Final = 1e-100  # A decay that is left to run reaches subnormal numbers, which are slow.


def butterworth(rate_hz: float, order: int, *, low_hz: float = 0, high_hz: float = 0) -> Floats:
    """Second-order sections that pass `low_hz` to `high_hz`, with `order` poles at each edge. An edge of 0 is open."""
    top_hz = high_hz if 0 < high_hz < rate_hz / 2 else HIGHEST_EDGE * rate_hz
    if low_hz >= top_hz:
        raise CotsideError(
            f"the band starts at {low_hz:g} Hz, but ends at {top_hz:g} Hz on a signal sampled at {rate_hz:g} Hz. "
            "Lower its low edge."
        )
    low, high = _warped(low_hz, rate_hz), _warped(top_hz, rate_hz)
    # One of each conjugate pair of the prototype's poles, the most damped first. An odd order also has one at -1.
    poles = [-cmath.exp(1j * math.pi * n / (2 * order)) for n in range(1 + order % 2, order, 2)]
    if low_hz and high_hz:
        width, centre2 = high - low, low * high
        roots = [(p * width + sign * cmath.sqrt((p * width) ** 2 - 4 * centre2)) / 2 for p in poles for sign in (1, -1)]
        damped = [(width, centre2)] * (order % 2) + [(-2 * root.real, abs(root) ** 2) for root in roots]
        return np.array([_bilinear((0, width, 0), (1, *rest)) for rest in damped])
    if not (low_hz or high_hz):
        return np.empty((0, 6))
    edge = low or high
    first, second = ((1, 0), (1, 0, 0)) if low_hz else ((0, edge), (0, 0, edge**2))
    pairs = [_bilinear(second, (1, -2 * p.real * edge, edge**2)) for p in poles]
    return np.array([_bilinear(first, (1, edge))] * (order % 2) + pairs)


def notch(rate_hz: float, centre_hz: float, width_hz: float) -> Floats:
    """One section, whose gain is 3 dB down at two frequencies `width_hz` apart."""
    centre2 = _warped(centre_hz, rate_hz) ** 2
    return _bilinear((1, 0, centre2), (1, _warped(width_hz, rate_hz) * (1 + centre2), centre2))


def _warped(hz: float, rate_hz: float) -> float:
    return math.tan(math.pi * hz / rate_hz)


def _bilinear(above: tuple[float, ...], below: tuple[float, ...]) -> Floats:
    """The section for a ratio of polynomials in s = (z - 1) / (z + 1), of degree 1 or 2, the highest power first."""
    powers = [[1, -2, 1], [1, 0, -1], [1, 2, 1]] if len(below) == 3 else [[1, -1, 0], [1, 1, 0]]
    section: Floats = np.dot([above, below], powers).ravel()
    return section / float(section[3])


class Cascade:
    """Second-order sections over one signal, or a column per signal.

    It starts as if the first sample had always been there, so that an electrode's offset does not make it ring.
    """

    def __init__(self, sections: Floats) -> None:
        self._sections = np.ascontiguousarray(sections)
        self._state = np.empty((0, 0, 2))

    def __call__(self, values: Floats) -> Floats:
        columns = np.array(values.reshape(len(values), -1), order="C")
        if not len(self._state):
            self._state = _settled(self._sections, columns[0])
        _filter_in_place(self._sections, self._state, columns)
        return columns.reshape(values.shape)


def both_ways(sections: Floats, values: Floats) -> Floats:
    """A whole window, filtered forwards and then backwards, so that nothing is delayed."""
    return Cascade(sections)(Cascade(sections)(values)[::-1])[::-1]


def _settled(sections: Floats, level: Floats) -> Floats:
    state = np.empty((len(level), len(sections), 2))
    for i, (b0, b1, b2, _, a1, a2) in enumerate(sections):
        output = level * (b0 + b1 + b2) / (1 + a1 + a2)
        state[:, i, 0] = output - b0 * level
        state[:, i, 1] = b2 * level - a2 * output
        level = output
    return state


@kernel
def _filter_in_place(sections: Floats, state: Floats, values: Floats) -> None:
    """Transposed direct form II, as in `scipy.signal.sosfilt`."""
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            x = values[row, column]
            for i in range(len(sections)):
                b0, b1, b2, a1, a2 = sections[i, 0], sections[i, 1], sections[i, 2], sections[i, 4], sections[i, 5]
                y = b0 * x + state[column, i, 0]
                if abs(y) < _NEGLIGIBLE:
                    y = 0.0
                state[column, i, 0] = b1 * x - a1 * y + state[column, i, 1]
                state[column, i, 1] = b2 * x - a2 * y
                x = y
            values[row, column] = x
