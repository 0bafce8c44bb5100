"""How a ventilator's artefact keeps time with the trigger that caused it."""

from typing import Final

from cotside.api.kernels import kernel

LONGEST: Final = 3.2
"""In typical inspirations: 1.1 s in a neonate. A ventilator whose artefact comes later than this is not found."""
_SAME: Final = (0.91, 1.12)
"""The range of one lag. It is wider above, since a heartbeat can hide the start of a burst."""
RUN: Final = 4
"""The fewest equal lags that make a run."""
ON_TIME: Final = (0.7, 1.5)
"""The range of the gap after a burst that gave no trigger, as a share of the lag, in which the rhythm has gone on."""


@kernel
def is_same(lag_s: float, other_s: float) -> bool:
    return _SAME[0] * other_s < lag_s < _SAME[1] * other_s
