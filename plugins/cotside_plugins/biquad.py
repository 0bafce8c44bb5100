"""Second-order filter sections for use inside kernels, without the half second that importing scipy.signal costs.

A section is a record of coefficients and state. Make it a field of a kernel's own state and call `step` on it:

    state = records(channels, band=biquad.highpass(30, rate_hz))
    ...
    y = biquad.step(state[channel].band, x)

The designs are bilinear transforms of the analogue prototypes, as in R. Bristow-Johnson's Audio EQ Cookbook.
"""

import cmath
import math
from typing import Final

from cotside.api.kernels import Record, kernel, records

BUTTERWORTH_Q: Final = math.sqrt(0.5)

_HIGHEST_CORNER: Final = 0.47
"""Of the sample rate. A corner beyond it is lowered to it."""


def lowpass(corner_hz: float, rate_hz: float, q: float = BUTTERWORTH_Q) -> Record:
    return _section((0.0, 1.0), corner_hz, rate_hz, q)


def highpass(corner_hz: float, rate_hz: float, q: float = BUTTERWORTH_Q) -> Record:
    return _section((1.0, 0.0), corner_hz, rate_hz, q)


def notch(centre_hz: float, rate_hz: float, q: float) -> Record:
    return _section((1.0, 1.0), centre_hz, rate_hz, q)


def _section(gains: tuple[float, float], corner_hz: float, rate_hz: float, q: float) -> Record:
    """The section that has these gains far above and far below its corner."""
    k = math.tan(math.pi * min(corner_hz / rate_hz, _HIGHEST_CORNER))
    high, low = gains[0], gains[1] * k * k
    a0 = 1 + k / q + k * k
    return records(
        b0=(low + high) / a0,
        b1=2 * (low - high) / a0,
        b2=(low + high) / a0,
        a1=2 * (k * k - 1) / a0,
        a2=(1 - k / q + k * k) / a0,
        z1=0.0,
        z2=0.0,
    )[0]


@kernel
def step(section: Record, x: float) -> float:
    """Filter one sample."""
    # Adding a constant keeps a silent input from decaying into subnormal numbers, which are very slow.
    x += 1e-30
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
