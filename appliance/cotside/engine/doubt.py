"""Combines the channels' quality flags: which EMG channels are usable, and when the EMG as a whole is in doubt."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from cotside.api import LOST, MOVEMENT, Flags, Floats, Stream
from cotside.api.kernels import Record, Records, kernel, records

_CHANNEL_FAILED: Final = 0xFF & ~MOVEMENT
_MAX_BRIDGED_SHARE: Final = 0.03
"""The share of the last second or so that may be lost and bridged. Beyond it, every sample is in doubt."""
_FORGOTTEN_SHARE: Final = 1e-9
"""It decays no further than this."""


def new_loss_state(stream: Stream) -> Records:
    """For each channel, the state by which `combine_flags` tells isolated lost samples from a gap."""
    return records(
        len(stream.channels), longest=stream.longest_bridge, alpha=1 / stream.rate_hz, run_length=0, share=0.0, flags=0
    )


@kernel
def combine_flags(
    given: Flags,
    detected: Flags,
    emg: int,
    essential: NDArray[np.int64],
    loss_state: Records,
    flags: Flags,
    doubt: Flags,
) -> int:
    """Fill in `flags` (the union of the source's and the plugin's) and `doubt` for each row. Return the last doubt.

    Movement on any working EMG channel is doubt. Any other flag is doubt only if no EMG channel works, or if it is on
    an `essential` channel.
    """
    if _is_all_clear(given, detected, loss_state):
        flags[:] = doubt[:] = 0
        return 0
    doubt_flags = 0
    for row in range(len(flags)):
        one_works = False
        for column in range(flags.shape[1]):
            flags[row, column] = given[row, column] | detected[row, column]
            _bridge(loss_state[column], flags[row, column])
            one_works |= column < emg and not loss_state[column].flags & _CHANNEL_FAILED
        doubt_flags = 0
        for column in range(emg):
            if not (one_works and loss_state[column].flags & _CHANNEL_FAILED):
                doubt_flags |= loss_state[column].flags
        for column in essential:
            doubt_flags |= loss_state[column].flags
        doubt[row] = doubt_flags
    return doubt_flags


@kernel
def _is_all_clear(given: Flags, detected: Flags, loss_state: Records) -> bool:
    """Whether nothing is flagged or was lately lost, which is the usual case and takes no work."""
    found = 0
    for column in range(len(loss_state)):
        found |= loss_state[column].run_length | (loss_state[column].share > _FORGOTTEN_SHARE)
        for row in range(len(given)):
            found |= given[row, column] | detected[row, column]
    return not found


@kernel
def _bridge(channel: Record, flags: int) -> None:
    """Set the channel's `flags` to those of this sample that cast doubt."""
    lost = flags & LOST != 0
    channel.run_length = channel.run_length + 1 if lost else 0
    is_brief = channel.run_length <= channel.longest
    if lost or channel.share > _FORGOTTEN_SHARE:
        channel.share += channel.alpha * ((lost and is_brief) - channel.share)
    channel.flags = flags | LOST if channel.share > _MAX_BRIDGED_SHARE else flags & ~LOST if is_brief else flags


@kernel
def mute_failed_channels(flags: Flags, clean: Floats, weight: Floats) -> None:
    emg = clean.shape[1]
    for row in range(len(clean)):
        for column in range(emg):
            if flags[row, column] & _CHANNEL_FAILED and _one_works(flags, row, emg):
                clean[row, column] = weight[row, column] = 0.0


@kernel
def _one_works(flags: Flags, row: int, emg: int) -> bool:
    working = 0
    for column in range(emg):
        working += not flags[row, column] & _CHANNEL_FAILED
    return working > 0
