"""Recursive filters, as second-order sections. They are designed here, since scipy.signal would cost the box 55 MB.

A design is an array with a row per section, as in scipy. `Cascade` runs one over blocks. Inside a kernel, make a
section a field of the kernel's own state and call `step` on it:

    state = records(channels, band=iir.highpass(30, rate_hz))
    ...
    y = iir.step(state[channel].band, x)
"""

import cmath
import math
from typing import Final

import numpy as np

from cotside.api import CotsideError, Floats
from cotside.api.kernels import Record, Records, kernel, records

HIGHEST_EDGE: Final = 0.47
"""The share of the sample rate to which a band edge is lowered if it reaches the Nyquist frequency."""

LEAST_UV2: Final = 1e-4
"""A floor for powers, far under any amplifier's noise, so that a silent channel divides nothing by zero."""
TINY: Final = 1e-30
"""Added to a recursion's input, so that silence never decays into subnormal numbers, which are very slow."""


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


def section(design: Floats) -> Record:
    """One row of a design, with its state, for use in a kernel."""
    b0, b1, b2, _, a1, a2 = design.tolist()
    return records(b0=b0, b1=b1, b2=b2, a1=a1, a2=a2, z1=0.0, z2=0.0)[0]


def lowpass(corner_hz: float, rate_hz: float) -> Record:
    """A second-order Butterworth section. With a corner beyond `HIGHEST_EDGE`, it passes everything."""
    if corner_hz > HIGHEST_EDGE * rate_hz:
        return section(np.array([1.0, 0, 0, 1, 0, 0]))
    return section(butterworth(rate_hz, 2, high_hz=corner_hz)[0])


def highpass(corner_hz: float, rate_hz: float) -> Record:
    """A second-order Butterworth section. With a corner beyond `HIGHEST_EDGE`, it passes nothing."""
    if corner_hz >= HIGHEST_EDGE * rate_hz:
        return section(np.array([0.0, 0, 0, 1, 0, 0]))
    return section(butterworth(rate_hz, 2, low_hz=corner_hz)[0])


@kernel
def step(section: Record, x: float) -> float:
    """Filter one sample, in transposed direct form II."""
    x += TINY
    y: float = section.b0 * x + section.z1
    section.z1 = section.b1 * x + section.z2 - section.a1 * y
    section.z2 = section.b2 * x - section.a2 * y
    return y


@kernel
def settle(section: Record, x: float) -> float:
    """Put the section in the state that an endless run of `x` would leave, and return its output there."""
    y: float = x * (section.b0 + section.b1 + section.b2) / (1 + section.a1 + section.a2)
    section.z1 = y - section.b0 * x
    section.z2 = section.b2 * x - section.a2 * y
    return y


@kernel
def response(section: Record, radians: float) -> complex:
    """The gain and phase at a frequency given in radians per sample."""
    z = cmath.exp(-1j * radians)
    gain: complex = (section.b0 + z * (section.b1 + z * section.b2)) / (1 + z * (section.a1 + z * section.a2))
    return gain


class Cascade:
    """Second-order sections over one signal, or a column per signal.

    It starts as if the first sample had always been there, so that an electrode's offset does not make it ring.
    """

    def __init__(self, sections: Floats) -> None:
        at_rest = section(np.zeros(6))
        self._sections = np.array([section(row) for row in sections], at_rest.dtype)
        self._state: Records | None = None

    def __call__(self, values: Floats) -> Floats:
        columns = np.array(values.reshape(len(values), -1), order="C")
        is_first = self._state is None
        if self._state is None:
            self._state = np.tile(self._sections, (columns.shape[1], 1))
        _filter_in_place(self._state, columns, is_first)
        return columns.reshape(values.shape)


def both_ways(sections: Floats, values: Floats) -> Floats:
    """A whole window, filtered forwards and then backwards, so that nothing is delayed."""
    return Cascade(sections)(Cascade(sections)(values)[::-1])[::-1]


@kernel
def _filter_in_place(sections: Records, values: Floats, is_first: bool) -> None:
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            x = values[row, column]
            for i in range(sections.shape[1]):
                if is_first and row == 0:
                    settle(sections[column, i], x)
                x = step(sections[column, i], x)
            values[row, column] = x
