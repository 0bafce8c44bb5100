"""From the flags on each channel: which EMG channels have a say, and when the EMG as a whole is in doubt."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from cotside.api import LOST, MOVEMENT, Flags, Floats, Stream
from cotside.api.kernels import Record, Records, kernel, records

_BROKEN: Final = 0xFF & ~MOVEMENT
_MOST_BRIDGED: Final = 0.03
"""The share of the last second or so that may be lost and bridged. Beyond it, every sample is in doubt."""


def losses(stream: Stream) -> Records:
    """For each channel, the state by which `judge` tells isolated lost samples from a gap."""
    return records(
        len(stream.channels), longest=stream.longest_bridge, pace=1 / stream.rate_hz, run=0, share=0.0, flags=0
    )


@kernel
def judge(
    given: Flags, made: Flags, emg: int, essential: NDArray[np.int64], losses: Records, flags: Flags, doubt: Flags
) -> int:
    """Fill in `flags`, as the source's and the plugin's together, and `doubt`. Return the doubt of the last row.

    Movement on any working channel is doubt. Other flags are, once no channel works or an `essential` one has them.
    """
    found = 0
    for row in range(len(flags)):
        one_works = False
        for column in range(flags.shape[1]):
            flags[row, column] = given[row, column] | made[row, column]
            _bridge(losses[column], flags[row, column])
            one_works |= column < emg and not losses[column].flags & _BROKEN
        found = 0
        for column in range(emg):
            if not (one_works and losses[column].flags & _BROKEN):
                found |= losses[column].flags
        for column in essential:
            found |= losses[column].flags
        doubt[row] = found
    return found


@kernel
def _bridge(channel: Record, flags: int) -> None:
    """Set the channel's `flags` to those of this sample that cast doubt."""
    lost = flags & LOST != 0
    channel.run = channel.run + 1 if lost else 0
    is_brief = channel.run <= channel.longest
    channel.share += channel.pace * ((lost and is_brief) + 1e-30 - channel.share)
    channel.flags = flags | LOST if channel.share > _MOST_BRIDGED else flags & ~LOST if is_brief else flags


@kernel
def silence_broken(flags: Flags, clean: Floats, weight: Floats) -> None:
    emg = clean.shape[1]
    for row in range(len(clean)):
        for column in range(emg):
            if flags[row, column] & _BROKEN and _one_works(flags, row, emg):
                clean[row, column] = weight[row, column] = 0.0


@kernel
def _one_works(flags: Flags, row: int, emg: int) -> bool:
    working = 0
    for column in range(emg):
        working += not flags[row, column] & _BROKEN
    return working > 0
