"""The alarms that come straight from the flags on the samples, whether the chip or the quality stage set them."""

from collections.abc import Sequence
from typing import Final

import numpy as np

from cotside.api import LEAD_OFF, LOST, Block, Context, Event, Flags, Params, param
from cotside_plugins.analyzers.watcher import Watcher

RECOVERY_SHARE: Final = 0.25
"""Time in contact makes up for time off at this rate, so that a lead that keeps flickering raises the alarm too."""


class LeadsParams(Params):
    off_s: float = param(0.5, "How long a lead is off before the alarm", unit="s", ge=0.25, le=10)


class Leads(Watcher[LeadsParams]):
    """Raises `lead_off` and `sample_loss`."""

    alarms = ("lead_off", "sample_loss")
    ticks_per_s = 4

    def __init__(self, params: LeadsParams, context: Context) -> None:
        super().__init__(params, context)
        self._electrodes = context.stream.columns("emg", "ecg", "intercostal")
        self._off_s = 0.0
        self._block: Block

    def process(self, block: Block) -> Sequence[Event]:
        self._block = block
        return super().process(block)

    def flags(self, block: Block) -> Flags:
        """Any electrode's, because one that is off needs mending even while another carries the signal."""
        flags: Flags = np.bitwise_or.reduce([block.flags[:, column] for column in self._electrodes])
        return flags & np.uint8(LEAD_OFF | LOST)

    def tick(self, doubt: int) -> None:
        if doubt & LEAD_OFF:
            self._off_s = min(self.params.off_s, self._off_s + 1 / self.ticks_per_s)
            if self._off_s >= self.params.off_s and not self.holds("lead_off"):
                self.assert_condition("lead_off", f"Check the electrodes{self._loose_channels()}")
        elif not doubt & LOST:
            if self._off_s:
                self._off_s = max(0.0, self._off_s - RECOVERY_SHARE / self.ticks_per_s)
            self.clear_condition("lead_off")
        if doubt & LOST:
            self.assert_condition("sample_loss", "Samples were lost")
        else:
            self.clear_condition("sample_loss")

    def _loose_channels(self) -> str:
        flags, channels = self._block.flags[self.at - self._block.start], self.context.stream.channels
        labels = [channels[column].label for column in self._electrodes if flags[column] & LEAD_OFF]
        return f" of {', '.join(labels)}" if labels else ""
