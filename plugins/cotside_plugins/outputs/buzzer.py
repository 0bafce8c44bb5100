"""The box's own alarm sound, from an active buzzer on a GPIO pin.

The numbers of pulses, and their grouping, are those that IEC 60601-1-8 gives each priority. No compliance is claimed.
"""

from collections import deque
from typing import Annotated, Final

from pydantic import AfterValidator

from cotside.api import Box, CotsideError, Device, Event, Health, Output, Params, Request, param
from cotside.api.alarm_rules import PRIORITIES
from cotside.api.events import Priority
from cotside_hw.errors import HardwareError
from cotside_hw.header import free_pin
from cotside_hw.pins import OutputPin

BURSTS: Final[dict[Priority, str]] = {
    "high": "#.#.#...#.#......#.#.#...#.#",
    "medium": "##..##..##",
    "low": "##..##",
}
"""A character for each tick of about 0.1 s. The buzzer sounds at `#`."""
PERIOD_TICKS: Final[dict[Priority, int]] = {"high": 55, "medium": 100, "low": 300}

_TEST_GAP: Final = "." * 12
_STALLED_TICKS: Final = 30
"""A status that has not changed for so long means that the alarm manager has stopped."""


class BuzzerParams(Params):
    pin: Annotated[int, AfterValidator(free_pin)] = param(26, "The pin, by its BCM number", ge=0, le=27)
    active_high: bool = param(True, "A high pin sounds the buzzer; false if a low one does")
    lowest_priority: Priority = param("low", "The lowest priority that sounds")


class Buzzer(Output[BuzzerParams]):
    """Sounds the most urgent alarm that is neither acknowledged nor paused, with a pattern for each priority."""

    annunciates = True
    pin_params = ("pin",)

    def __init__(self, params: BuzzerParams, device: Device) -> None:
        super().__init__(params, device)
        self._box: Box | None = None
        self._pin: OutputPin | None = None
        self._mock = True
        self._on = False
        self._sounding: Priority | None = None
        self._tick = 0
        self._status_time: object = None
        self._stale_ticks = 0
        self._test: deque[str] = deque()

    def open(self, box: Box) -> None:
        self._mock = box.simulated
        try:
            self._pin = OutputPin(self.params.pin, active_high=self.params.active_high, real=not self._mock)
        except HardwareError as error:
            raise CotsideError(f"The buzzer: {error}") from None
        self._box = box

    def publish(self, event: Event) -> None:
        if isinstance(event, Request) and event.name == "buzzer-test":
            self._test = deque(_TEST_GAP.join(BURSTS[priority] for priority in PRIORITIES))

    def tick(self) -> None:
        if self._box is None or self._pin is None:
            return
        priority = self._most_urgent(self._box)
        self._tick = self._tick + 1 if priority == self._sounding else 0
        self._sounding = priority
        if priority is None:
            on = bool(self._test) and self._test.popleft() == "#"
        else:
            self._test.clear()
            on = BURSTS[priority].ljust(PERIOD_TICKS[priority])[self._tick % PERIOD_TICKS[priority]] == "#"
        if on != self._on:
            (self._pin.on if on else self._pin.off)()
            self._on = on

    def _most_urgent(self, box: Box) -> Priority | None:
        standing = [alarm for alarm in box.alarms() if alarm.active or alarm.latched]
        unheeded = {alarm.priority for alarm in standing if not (alarm.acknowledged or alarm.paused)}
        status_time = box.status().get("time")
        self._stale_ticks = self._stale_ticks + 1 if status_time == self._status_time else 0
        self._status_time = status_time
        if self._stale_ticks >= _STALLED_TICKS and box.calling():
            return "high"
        audible = PRIORITIES[PRIORITIES.index(self.params.lowest_priority) :]
        return next((priority for priority in reversed(audible) if priority in unheeded), None)

    def health(self) -> Health:
        return Health(
            info={
                "pin": self.params.pin,
                "mock": self._mock,
                "sounding": self._sounding or ("test" if self._test else None),
                "rising_edges": self._pin.rising_edges if self._pin else None,
            }
        )

    def close(self) -> None:
        self._box, self._on = None, False
        if self._pin is not None:
            self._pin.close()
