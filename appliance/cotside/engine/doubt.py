"""From the flags on each channel: which EMG channels have a say, and when the EMG as a whole is in doubt."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from cotside.api import MOVEMENT, Flags, Floats
from cotside.api.kernels import kernel

_BROKEN: Final = 0xFF & ~MOVEMENT


@kernel
def judge(given: Flags, made: Flags, emg: int, essential: NDArray[np.int64], flags: Flags, doubt: Flags) -> int:
    """Fill in `flags`, as the source's and the plugin's together, and `doubt`. Return the doubt of the last row.

    Movement on any working channel is doubt. Other flags are, once no channel works or an `essential` one has them.
    """
    found = 0
    for row in range(len(flags)):
        for column in range(flags.shape[1]):
            flags[row, column] = given[row, column] | made[row, column]
        found, one_works = 0, _one_works(flags, row, emg)
        for column in range(emg):
            if not (one_works and flags[row, column] & _BROKEN):
                found |= flags[row, column]
        for column in essential:
            found |= flags[row, column]
        doubt[row] = found
    return found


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
