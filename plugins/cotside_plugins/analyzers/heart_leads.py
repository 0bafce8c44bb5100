"""When the heart is out of view. A good ECG lead shows it whatever happens to the EMG."""

from typing import Final

import numpy as np

from cotside.api import FLAT, LEAD_OFF, Block, Flags

DISCONNECTED: Final = LEAD_OFF | FLAT


def heart_doubt(block: Block, ecg_columns: list[int]) -> Flags:
    """The EMG's doubt, or an ECG lead's flags at the samples where that lead is the better off."""
    doubt = block.doubt
    for column in ecg_columns:
        if np.count_nonzero(doubt):
            own = block.flags[:, column]
            doubt = np.where((own == 0) | ((doubt & DISCONNECTED != 0) & (own & DISCONNECTED == 0)), own, doubt)
    return doubt
