"""The trigger line to the ventilator."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator

from cotside.api import STALE_S, CotsideError, Device, Health, Line, Params, param
from cotside_hw.errors import HardwareError
from cotside_hw.header import free_pin
from cotside_hw.pins import OutputPin
from cotside_hw.trigger_line import Limits, TriggerLine


class GpioParams(Params):
    """The last three are the interlock. A configuration may tighten its profile's defaults, but never loosen them."""

    pin: Annotated[int, AfterValidator(free_pin)] = param(17, "The pin, by its BCM number", ge=0, le=27)
    armed: bool = param(False, "Arm the line at each start, unless it has been disarmed since")
    active_high: bool = param(True, "A trigger drives the pin high; false drives it low")
    mode: Literal["pulse", "hold"] = param("pulse", "A fixed pulse, or active until the inspiration ends")
    pulse_s: float = param(0.02, "The length of a pulse, and the shortest hold", unit="s", ge=0.002, le=0.1)
    max_hold_s: float = param(1.0, "The longest hold", unit="s", ge=0.1, le=2.5, adult=2.5, rodent=0.5)
    min_interval_s: float = param(
        0.25, "The shortest time from one trigger to the next", unit="s", ge=0.12, le=10.0, adult=0.4, rodent=0.12
    )
    max_per_minute: int = param(
        150, "The most triggers in any minute", unit="1/min", ge=1, le=400, adult=75, rodent=400
    )


class Gpio(Line[GpioParams]):
    """Tells a ventilator that a breath is starting, on one GPIO pin behind an interlock."""

    pin_params = ("pin",)

    def __init__(self, params: GpioParams, device: Device) -> None:
        super().__init__(params, device)
        _refuse_looser_limits(params, device)
        self._real = False
        self._pin: OutputPin | None = None
        self._line: TriggerLine | None = None

    @property
    def armed(self) -> bool:
        return self.params.armed if self._line is None else self._line.armed

    def set_armed(self, armed: bool) -> None:
        if self._line is not None:
            self._line.armed = armed

    @property
    def due_s(self) -> float:
        return self._line.due_s if self._line else math.inf

    def open(self, *, real: bool) -> None:
        params = self.params
        try:
            self._pin = OutputPin(params.pin, active_high=params.active_high, real=real)
        except HardwareError as error:
            raise CotsideError(f"The trigger line: {error}") from None
        limits = Limits(
            pulse_s=params.pulse_s,
            hold_s=params.max_hold_s if params.mode == "hold" else 0.0,
            interval_s=params.min_interval_s,
            per_minute=params.max_per_minute,
            stale_s=STALE_S,
        )
        self._real = real
        self._line = TriggerLine(self._pin, limits, armed=params.armed)

    def fire(self, now_s: float, arrived_s: float) -> bool:
        return self._line is not None and self._line.fire(now_s, arrived_s)

    def update(self, now_s: float, *, inspiring: bool, permitted: bool) -> None:
        if self._line is not None:
            self._line.update(now_s, inspiring=inspiring, permitted=permitted)

    def health(self) -> Health:
        info: dict[str, Any] = {"armed": self.armed, "pin": self.params.pin, "mock": not self._real}
        if self._line is not None and self._pin is not None:
            info |= {
                "active": self._line.active,
                "pulses": self._line.pulses,
                "dropped": dict(self._line.dropped),
                "longest_active_s": round(self._line.longest_active_s, 4),
                "rising_edges": self._pin.rising_edges,
            }
        return Health(info=info)

    def close(self) -> None:
        self._line = None
        if self._pin is not None:
            self._pin.close()


def _refuse_looser_limits(params: GpioParams, device: Device) -> None:
    loosest = GpioParams.for_profile(device.profile)
    for name, bound, looser in (
        ("max_hold_s", "at most", params.max_hold_s > loosest.max_hold_s),
        ("min_interval_s", "at least", params.min_interval_s < loosest.min_interval_s),
        ("max_per_minute", "at most", params.max_per_minute > loosest.max_per_minute),
    ):
        if looser:
            raise CotsideError(
                f"outputs.gpio.{name} = {getattr(params, name)} would loosen the interlock. "
                f"For the profile {device.profile} it must be {bound} {getattr(loosest, name)}."
            )
