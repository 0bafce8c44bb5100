"""The line to a buzzer or a ward's nurse call."""

from typing import Annotated

from pydantic import AfterValidator

from cotside.api import CallLine, CallState, CotsideError, Device, Health, Params, param
from cotside_hw.errors import HardwareError
from cotside_hw.header import free_pin
from cotside_hw.pins import OutputPin


class NurseCallParams(Params):
    pin: Annotated[int, AfterValidator(free_pin)] = param(27, "The pin, by its BCM number", ge=0, le=27)
    active_high: bool = param(True, "A high pin energises the relay; false if a low one does")


class NurseCall(CallLine[NurseCallParams]):
    """Holds a relay energised while all is well, so that an alarm, a dead box and a cut wire all call for help."""

    annunciates = True
    pin_params = ("pin",)

    def __init__(self, params: NurseCallParams, device: Device) -> None:
        super().__init__(params, device)
        self._box: CallState | None = None
        self._pin: OutputPin | None = None
        self._energised = False
        self._mock = True

    def open(self, box: CallState) -> None:
        self._mock = box.simulated
        try:
            self._pin = OutputPin(self.params.pin, active_high=self.params.active_high, real=not self._mock)
        except HardwareError as error:
            raise CotsideError(f"The nurse-call line: {error}") from None
        self._box = box

    def tick(self) -> None:
        if self._box is None or self._pin is None:
            return
        all_well = False
        try:
            all_well = not self._box.calling()
        finally:
            if all_well != self._energised:
                (self._pin.on if all_well else self._pin.off)()
                self._energised = all_well

    def health(self) -> Health:
        return Health(
            info={
                "pin": self.params.pin,
                "mock": self._mock,
                "energised": self._energised,
                "rising_edges": self._pin.rising_edges if self._pin else None,
            }
        )

    def close(self) -> None:
        self._box = None
        self._energised = False
        if self._pin is not None:
            self._pin.close()
