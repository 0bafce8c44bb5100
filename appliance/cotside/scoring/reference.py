"""The breaths of a reference channel, as the synchrony analyzer reports them, and where it could not look."""

from collections.abc import Iterable
from typing import Final

import numpy as np

from cotside.api import LOST, Block, Breath, Event, Flags, Pairing
from cotside.scoring.matching import Span

_AROUND_DOUBT_S: Final = 2.0
"""The analyzer judges nothing this near to doubt."""
_AROUND_UNCERTAIN_S: Final = 0.5


def doubt_flags(block: Block) -> Flags:
    """Set where the EMG is in doubt, or where the last channel, which is the reference if there is one, is lost."""
    return block.doubt | block.flags[:, -1] & np.uint8(LOST)


def doubted_seconds(blocks: Iterable[Block], rate_hz: float) -> set[int]:
    seconds = ((block.start + np.flatnonzero(doubt_flags(block))) // rate_hz for block in blocks)
    return {int(second) for each in seconds for second in np.unique(each)}


class ReferenceCycles:
    def __init__(self) -> None:
        self.onsets: list[float] = []
        self._unknown: set[Span] = set()

    def add(self, events: Iterable[Event], doubted: Iterable[int]) -> None:
        for event in events:
            if isinstance(event, Pairing) and event.outcome != "missed":
                self.onsets.append(event.t + (event.delay_s or 0.0))
            elif isinstance(event, Breath) and not event.certain:
                self._unknown.add((event.t - _AROUND_UNCERTAIN_S, event.end + _AROUND_UNCERTAIN_S))
        self._unknown.update((second - _AROUND_DOUBT_S, second + 1 + _AROUND_DOUBT_S) for second in doubted)

    @property
    def unknown(self) -> list[Span]:
        """The spans in which a cycle may have gone unreported."""
        return sorted(self._unknown)

    def forget_unknown(self, before_s: float) -> None:
        self._unknown = {span for span in self._unknown if span[1] >= before_s}
