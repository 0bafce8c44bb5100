"""How methods that were published for one channel read a block."""

from typing import Final

import numpy as np

from cotside.api import LEARNING, Block, Cleaned, Context, Floats
from cotside_plugins.dsp.iir import Cascade, butterworth

DISTURBED: Final = 0xFF & ~LEARNING
"""The flags that say that something is wrong with a sample itself."""


def emg_count(context: Context) -> int:
    return len(context.stream.columns("emg"))


class Highpassed:
    """The EMG channels above `corner_hz`. The papers' amplifiers took out the P and T waves, and ours does not."""

    def __init__(self, context: Context, corner_hz: float) -> None:
        self.columns = emg_count(context)
        self._highpass = Cascade(butterworth(context.stream.rate_hz, 4, low_hz=corner_hz))

    def __call__(self, block: Block) -> Floats:
        return self._highpass(block.filtered[:, : self.columns])


def first_usable(signal: Floats, block: Block) -> Floats:
    """Sample by sample, the first column whose channel is undisturbed; the very first if none is."""
    if signal.shape[1] == 1:
        return signal[:, 0]
    columns = np.argmax(block.flags[:, : signal.shape[1]] & DISTURBED == 0, axis=1)
    return np.asarray(signal[np.arange(len(signal)), columns])


def power(block: Block) -> Floats:
    """The square of the clean EMG, averaged over the undisturbed channels."""
    squares = block.clean**2
    if squares.shape[1] == 1:
        return squares[:, 0]
    usable = block.flags[:, : squares.shape[1]] & DISTURBED == 0
    usable |= ~usable.any(axis=1, keepdims=True)
    return np.asarray((squares * usable).sum(axis=1) / usable.sum(axis=1))


def trusted(signal: Floats) -> Cleaned:
    """The result of a remover that has no measure of what it leaves."""
    return Cleaned(signal, np.ones(signal.shape))
