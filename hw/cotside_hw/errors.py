"""What can go wrong with the hardware."""

from typing import Literal, TypeAlias

Failure: TypeAlias = Literal["no_chip", "stuck_bus", "wrong_chip", "readback", "reset", "silent", "zeros", "garbled"]
"""A fault that stops sampling until the chip is restarted."""

SampleFault: TypeAlias = Literal["late_read", "missed_drdy", "extra_drdy", "torn_frame"]
"""A fault that costs one sample at most."""


class HardwareError(Exception):
    """A device, pin or library is not available. The message names the cause and the cure."""

    @classmethod
    def missing_library(cls, name: str) -> "HardwareError":
        return cls(
            f"The Python package {name} is not installed. Run systemd/install.sh, or install the `pi` extra "
            "from the checkout: pip install '.[pi]'"
        )


class ChipError(Exception):
    """The ADC is absent or misbehaves. Unlike a `HardwareError`, this is worth a retry."""

    def __init__(self, failure: Failure, detail: str) -> None:
        super().__init__(f"{failure.replace('_', ' ')}: {detail}")
        self.failure = failure
        self.detail = detail
