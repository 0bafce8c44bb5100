"""What flows through the box: channels, samples, and the flags that cast doubt on them.

Arrays have one row per sample and are C-contiguous. Time is the sample index, counted from the first sample of the run.
"""

from dataclasses import dataclass
from typing import Final, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.uint8]

Role: TypeAlias = Literal["emg", "ecg", "intercostal", "reference", "unused"]
"""`reference` is flow, pressure, a belt or a ventilator's trigger output. `unused` is recorded but not processed."""

# The bits of a `Flags` array. They are plain integers so that kernels can use them. Any of them stops the trigger.
LOST: Final = 1
LEAD_OFF: Final = 2
CLIPPED: Final = 4
FLAT: Final = 8
HUM: Final = 16
MOVEMENT: Final = 32
LEARNING: Final = 64

FLAG_NAMES: Final = {
    LOST: "lost samples",
    LEAD_OFF: "lead off",
    CLIPPED: "clipped",
    FLAT: "no signal",
    HUM: "mains",
    MOVEMENT: "movement",
    LEARNING: "learning",
}
"""In words, the most telling first."""

STEPS_PER_UV: Final = 16
"""The box rounds voltages to this grid as they enter, so that a 24-bit recording holds exactly what was processed."""

LIMIT_UV: Final = 524_287.0
"""The largest voltage on that grid. Anything beyond it is clipped."""


@dataclass(frozen=True, slots=True)
class Channel:
    label: str
    role: Role = "emg"
    unit: str = "uV"
    """Always `uV` for a voltage."""
    limit: float = LIMIT_UV
    """The largest magnitude that the channel can carry, in its unit."""


@dataclass(frozen=True, slots=True)
class Stream:
    """The shape of a run of samples."""

    rate_hz: float
    channels: tuple[Channel, ...]

    def columns(self, *roles: Role) -> list[int]:
        return [i for i, channel in enumerate(self.channels) if channel.role in roles]

    def samples(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)

    @property
    def longest_bridge(self) -> int:
        """So many lost samples in a row, if that is rare, keep their flag but cast no doubt: 3, or 6 ms of them."""
        return max(3, self.samples(0.006))


@dataclass(frozen=True, slots=True)
class Samples:
    """Consecutive samples, a column per channel. A gap keeps its length, as rows flagged `LOST` of any value."""

    values: Floats
    flags: Flags

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> "Samples":
        return Samples(self.values[rows], self.flags[rows])

    @classmethod
    def of(cls, values: Floats) -> "Samples":
        """Samples with no flag set, from one channel or a column per channel."""
        values = np.ascontiguousarray(values[:, None] if values.ndim == 1 else values, dtype=np.float64)
        return cls(values, np.zeros(values.shape, np.uint8))

    @classmethod
    def gap(cls, rows: int, channels: int) -> "Samples":
        return cls(np.zeros((rows, channels)), np.full((rows, channels), LOST, np.uint8))


@dataclass(frozen=True, slots=True)
class Wave:
    """A stretch of one signal, for display. Its first value is at `t`."""

    signal: Literal["raw", "clean", "envelope"]
    t: float
    rate_hz: float
    values: Floats
    unit: str = "uV"


def doubt_in_words(flags: int) -> str:
    """The most telling of the flags that are set, or an empty string."""
    return next((name for bit, name in FLAG_NAMES.items() if flags & bit), "")
