"""Recursive filters that carry their state from block to block."""

from typing import Final

import numpy as np

from cotside.api import CotsideError, Floats
from cotside.api.kernels import kernel

HIGHEST_EDGE: Final = 0.47
"""The share of the sample rate to which a band edge is lowered if it reaches the Nyquist frequency."""

_NEGLIGIBLE: Final = 1e-100  # A decay that is left to run reaches subnormal numbers, which are slow.


def butterworth(rate_hz: float, order: int, *, low_hz: float = 0, high_hz: float = 0) -> Floats:
    """Second-order sections that pass `low_hz` to `high_hz`, with `order` poles at each edge. An edge of 0 is open."""
    from scipy import signal

    top_hz = high_hz if 0 < high_hz < rate_hz / 2 else HIGHEST_EDGE * rate_hz
    if low_hz >= top_hz:
        raise CotsideError(
            f"the band starts at {low_hz:g} Hz, but ends at {top_hz:g} Hz on a signal sampled at {rate_hz:g} Hz. "
            "Lower its low edge."
        )
    if low_hz and high_hz:
        return np.asarray(signal.butter(order, (low_hz, top_hz), "bandpass", fs=rate_hz, output="sos"))
    if low_hz:
        return np.asarray(signal.butter(order, low_hz, "highpass", fs=rate_hz, output="sos"))
    if high_hz:
        return np.asarray(signal.butter(order, top_hz, "lowpass", fs=rate_hz, output="sos"))
    return np.empty((0, 6))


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
