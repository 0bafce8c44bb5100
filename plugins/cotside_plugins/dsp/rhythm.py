"""How the stages judge the timing of bursts: a breath against the last cycle, or an artefact against its trigger."""

from typing import Final

from cotside.api.kernels import kernel

RHYTHM: Final = 3
"""The fewest bursts that make a rhythm."""
BLEND: Final = 0.2
"""The weight of the newest burst in what is usual."""
ON_TIME: Final = (0.7, 1.5)
"""A gap within these shares of the expected one keeps the rhythm."""
LAGS: Final = (0.5, 6.0)
"""From a trigger to the ventilator's artefact, in typical inspirations: up to 2.1 s in a neonate."""
TIMING_S: Final = 0.05
"""The error of timing a gap. Half the gaps of a real adult on a ventilator were within 0.06 s of each other."""
_SAME: Final = (0.91, 1.12)
"""The range of one such lag. It is wider above, since a heartbeat can hide the start of a burst."""


@kernel
def is_same_lag(lag_s: float, other_s: float, width: float = 1.0) -> bool:
    """`width` stretches the range. Free breathing takes twice the range, and a machine's own timer half or less."""
    return bool(_SAME[0] ** width * other_s < lag_s < _SAME[1] ** width * other_s)
