"""How methods that were published for one channel, and know nothing of weights, read a block."""

from typing import Final

import numpy as np

from cotside.api import LEARNING, Block, Cleaned, Context, Floats

DISTURBED: Final = 0xFF & ~LEARNING
"""The flags that say that something is wrong with a sample itself."""


def emg_count(context: Context) -> int:
    return len(context.stream.columns("emg"))


def first_usable(signal: Floats, block: Block) -> Floats:
    """Sample by sample, the first column whose channel is undisturbed; the very first if none is."""
    if signal.shape[1] == 1:
        return signal[:, 0]
    columns = np.argmax(block.flags[:, : signal.shape[1]] & DISTURBED == 0, axis=1)
    return signal[np.arange(len(signal)), columns]


def power(block: Block) -> Floats:
    """The square of the clean EMG, less the heart's share of it, averaged over the undisturbed channels."""
    squares = block.clean**2 * block.weight
    if squares.shape[1] == 1:
        return squares[:, 0]
    usable = block.flags[:, : squares.shape[1]] & DISTURBED == 0
    usable |= ~usable.any(axis=1, keepdims=True)
    return np.asarray((squares * usable).sum(axis=1) / usable.sum(axis=1))


def trusted(signal: Floats) -> Cleaned:
    """The result of a remover that has no measure of what it leaves."""
    return Cleaned(signal, np.ones(signal.shape))
