"""Output pins through gpiozero, real or mock, that are off from the moment they are claimed until after they close.

A Raspberry Pi keeps a pin's level when its process dies. So under systemd each real pin leaves a file with its number
and polarity in the unit's runtime directory, from which `left_claimed` finds it with no need of a configuration.
"""

import contextlib
import os
from pathlib import Path
from typing import Any

from gpiozero import OutputDevice
from gpiozero.pins.mock import MockFactory, MockPin

from cotside_hw.errors import HardwareError
from cotside_hw.header import find_gpiochip

_CLAIM_FILE = "claimed-v1-{pin}-{polarity}"


class OutputPin:
    """One pin by its BCM number, with a pin factory of its own: nothing in the environment can swap the back end."""

    def __init__(self, pin: int, *, active_high: bool, real: bool) -> None:
        self._factory = _gpiod_factory() if real else MockFactory(pin_class=_CountingPin)
        try:
            self._device = OutputDevice(pin, active_high=active_high, initial_value=False, pin_factory=self._factory)
        except OSError as error:
            raise HardwareError(
                f"Cannot claim GPIO {pin}: {error.strerror}. If the box is running, stop it; else see `gpioinfo`."
            ) from None
        self._mock = None if real else self._device.pin
        self._edges_before = self._mock.rising_edges if self._mock else 0
        self._claim_file = _write_claim_file(pin, active_high) if real else None

    def on(self) -> None:
        self._device.on()

    def off(self) -> None:
        self._device.off()

    @property
    def rising_edges(self) -> int | None:
        """How often a mock has gone high since it was claimed. None for a real pin."""
        return self._mock.rising_edges - self._edges_before if self._mock else None

    def close(self) -> None:
        if self._device.closed:
            return
        self._device.off()
        self._device.close()
        self._factory.close()
        if self._claim_file:
            self._claim_file.unlink(missing_ok=True)


def left_claimed() -> dict[int, bool]:
    """The real pins that this systemd unit claimed and has not closed, each with whether it is active high."""
    folder = _runtime_directory()
    claim_files = folder.glob(_CLAIM_FILE.format(pin="[0-9]*", polarity="*")) if folder else ()
    return {int(claim_file.name.split("-")[-2]): claim_file.name.endswith("high") for claim_file in claim_files}


def _runtime_directory() -> Path | None:
    folder = os.environ.get("RUNTIME_DIRECTORY")
    return Path(folder) if folder else None


def _write_claim_file(pin: int, active_high: bool) -> Path | None:
    if folder := _runtime_directory():
        claim_file = folder / _CLAIM_FILE.format(pin=pin, polarity="high" if active_high else "low")
        with contextlib.suppress(OSError):
            claim_file.touch()
            return claim_file
    return None


class _CountingPin(MockPin):  # type: ignore[misc]
    """gpiozero's mock keeps every change, which would grow without end. This one counts them."""

    rising_edges = 0

    def _change_state(self, value: bool) -> bool:
        changed: bool = super()._change_state(value)
        self.rising_edges += changed and value
        del self.states[:-1]
        return changed


def _gpiod_factory() -> Any:
    chip = find_gpiochip()  # It says what to do if gpiod is not installed.
    from cotside_hw.gpiod_pins import GpiodFactory

    return GpiodFactory(chip)
