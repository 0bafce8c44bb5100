"""gpiozero's lgpio back end, changed so that a pin never glitches. Importing this starts lgpio's thread.

gpiozero claims an output low and then sets its level, which on an active-low line is a false pulse. And it leaves a
closed pin floating.
"""

import lgpio
from gpiozero.pins.lgpio import LGPIOFactory, LGPIOPin


class GlitchFreePin(LGPIOPin):  # type: ignore[misc]
    _idle_pull = lgpio.SET_PULL_NONE

    def output_with_state(self, state: bool) -> None:
        lgpio.gpio_claim_output(self.factory._handle, self._number, int(state))
        self._idle_pull = lgpio.SET_PULL_UP if state else lgpio.SET_PULL_DOWN

    def close(self) -> None:
        if self.factory._handle is not None:
            lgpio.gpio_claim_input(self.factory._handle, self._number, self._idle_pull)


class GlitchFreeFactory(LGPIOFactory):  # type: ignore[misc]
    def __init__(self, chip: int) -> None:
        super().__init__(chip)
        self.pin_class = GlitchFreePin
