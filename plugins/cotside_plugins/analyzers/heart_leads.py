"""When the heart is out of view. A good ECG lead shows it whatever happens to the EMG."""

from typing import Final

import numpy as np

from cotside.api import FLAT, LEAD_OFF, Block, Flags, Floats

DISCONNECTED: Final = LEAD_OFF | FLAT
OVERLOAD_UV: Final = 1000.0
"""More than the baseline wanders. In MIT-BIH record 208, a shift of 2.5 mV blocks the amplifier for 4 s."""


def heart_doubt(block: Block, ecg_columns: list[int]) -> Flags:
    """The EMG's doubt, or an ECG lead's flags at the samples where that lead is the better off."""
    doubt = block.doubt
    for column in ecg_columns:
        if np.count_nonzero(doubt):
            own = block.flags[:, column]
            doubt = np.where((own == 0) | ((doubt & DISCONNECTED != 0) & (own & DISCONNECTED == 0)), own, doubt)
    return doubt


def has_baseline_shifted(raw_uv: Floats, rate_hz: float) -> bool:
    """Whether the mean over half a second moved by `OVERLOAD_UV` in every column."""
    stretches = np.array_split(raw_uv, max(round(2 * len(raw_uv) / rate_hz), 1))
    return bool(np.ptp([stretch.mean(axis=0) for stretch in stretches], axis=0).min() > OVERLOAD_UV)
