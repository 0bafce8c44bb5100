"""Finds where each breath starts in a reference channel: flow, pressure, a belt or a ventilator's trigger output.

A cycle is a rise through 30 % of the recent range. Its onset is found by following that rise back to where it left
the resting level, which is zero for flow, the lowest recent value for pressure or a trigger output, and a standstill
for a belt, whose slope is used.
"""

import math
from typing import Final, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cotside.api import Channel, Floats
from cotside.api.kernels import Records, kernel, records

Kind: TypeAlias = Literal["flow", "pressure", "belt", "trigger"]

SMOOTHING_S: Final = {"flow": 0.01, "pressure": 0.01, "belt": 0.03, "trigger": 0.0}
LABEL_WORDS: Final[dict[Kind, tuple[str, ...]]] = {
    "flow": ("flow", "l/s", "l/min", "lpm"),
    "trigger": ("trig", "sync", "ttl"),
    "belt": ("belt", "rip", "abd", "thor", "chest", "vol", "resp"),
}

RANGE_MEMORY_S: Final = 20.0
NOISE_MEMORY_S: Final = 2.0
LEARNING_S: Final = 3.0
FOOT_SHARE: Final = 0.1
CYCLE_SHARE: Final = 0.3
MIN_CYCLE_SNR: Final = 8.0
"""A cycle also clears the noise by this factor, or a long pause would shrink the range until noise made cycles."""


def kind_of(channel: Channel) -> Kind:
    name = f"{channel.label} {channel.unit}".lower()
    return next((kind for kind, words in LABEL_WORDS.items() if any(word in name for word in words)), "pressure")


class Onsets:
    def __init__(self, kind: Kind, rate_hz: float, *, inverted: bool) -> None:
        self._rate_hz = rate_hz
        # The smoothing delays the signal by its time constant, and a belt's slope is smoothed once more.
        self._delay_s = SMOOTHING_S[kind] * (2 if kind == "belt" else 1)
        self._state = records(
            sign=-1.0 if inverted else 1.0,
            uses_slope=kind == "belt",
            rests_at_zero=kind in ("flow", "belt"),
            smoothing=1 / (1 + SMOOTHING_S[kind] * rate_hz),
            forgetting=1 / (RANGE_MEMORY_S * rate_hz),
            noise_samples=NOISE_MEMORY_S * rate_hz,
            learning=round(LEARNING_S * rate_hz),
            seen=0,
            smooth=0.0,
            slope=0.0,
            low=math.inf,
            high=-math.inf,
            noise=0.0,
            foot=0,
            armed=False,
        )
        self.find(0, np.zeros(0))  # Compile now.

    def find(self, start: int, values: Floats) -> list[tuple[int, float]]:
        """Each cycle, as the index at which it was recognised and the time of its onset."""
        found = _find(self._state, start, np.array(values))
        return [(at, foot / self._rate_hz - self._delay_s) for at, foot in found.tolist()]


@kernel
def _find(state: Records, start: int, values: Floats) -> NDArray[np.int64]:
    s = state[0]
    found = np.empty((len(values) // 2 + 1, 2), np.int64)
    count = 0
    for i in range(len(values)):
        value = s.sign * values[i]
        if not s.seen:
            s.smooth = value
        s.seen += 1
        step = s.smoothing * (value - s.smooth)
        s.smooth += step
        s.slope += s.smoothing * (step - s.slope)
        level, unsmoothed = (s.slope, step) if s.uses_slope else (s.smooth, value)
        # What the smoothing takes out, scaled to what it lets through.
        s.noise += (abs(unsmoothed - level) * math.sqrt(s.smoothing) - s.noise) / min(s.seen, s.noise_samples)
        s.high, s.low = max(s.high, level), min(s.low, level)
        rest = 0.0 if s.rests_at_zero else s.low
        span = s.high - rest
        s.high -= s.forgetting * span
        s.low += s.forgetting * span
        if level <= rest + FOOT_SHARE * span:
            s.foot, s.armed = start + i + 1, True
        elif s.armed and level > rest + max(CYCLE_SHARE * span, MIN_CYCLE_SNR * s.noise):
            s.armed = False
            if s.seen > s.learning:
                found[count] = start + i, s.foot
                count += 1
    return found[:count]
