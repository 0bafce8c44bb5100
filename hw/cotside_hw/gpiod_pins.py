"""A gpiozero back end for output pins, on the kernel's GPIO character device.

gpiozero's own back ends claim an output low before they set its level, which on an active-low line is a false pulse,
and leave a closed pin floating. They also share their pins, so that closing one factory closes the pins of all. And
lgpio, the only one that works on a Pi 5, sleeps for 100 ms when it closes a chip.
"""

from pathlib import Path
from typing import Any

import gpiod
from gpiod.line import Bias, Direction, Value
from gpiozero import Factory, Pin, PinInfo


class GpiodPin(Pin):  # type: ignore[misc]
    """Claimed at its idle level in one system call, and left as an input that is pulled to that level."""

    def __init__(self, chip: Path, number: int) -> None:
        self._chip, self._number = chip, number
        self._request: Any = None
        self._idle_bias = Bias.DISABLED

    def output_with_state(self, state: bool) -> None:
        settings = gpiod.LineSettings(direction=Direction.OUTPUT, output_value=_level(state))
        self._request = gpiod.request_lines(str(self._chip), config={self._number: settings}, consumer="cotside")
        self._idle_bias = Bias.PULL_UP if state else Bias.PULL_DOWN

    def close(self) -> None:
        request, self._request = self._request, None
        if request is not None:
            with request:
                settings = gpiod.LineSettings(direction=Direction.INPUT, bias=self._idle_bias)
                request.reconfigure_lines({self._number: settings})

    def _get_info(self) -> PinInfo:
        name = f"GPIO{self._number}"
        return PinInfo(self._number, name, frozenset({name}), "", 0, 0, frozenset({"gpio"}))

    def _get_function(self) -> str:
        return "input" if self._request is None else "output"

    def _get_state(self) -> bool:
        return bool(self._request.get_value(self._number) is Value.ACTIVE)

    def _set_state(self, value: bool) -> None:
        self._request.set_value(self._number, _level(value))


class GpiodFactory(Factory):  # type: ignore[misc]
    """It keeps no reservations, since the kernel refuses a second claim on a pin from any process."""

    def __init__(self, chip: Path) -> None:
        super().__init__()
        self._chip = chip

    def pin(self, name: int) -> GpiodPin:
        return GpiodPin(self._chip, name)

    def reserve_pins(self, requester: object, *names: object) -> None:
        pass

    def release_pins(self, reserver: object, *names: object) -> None:
        pass


def _level(high: bool) -> Value:
    return Value.ACTIVE if high else Value.INACTIVE
