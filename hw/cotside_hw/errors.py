"""What can go wrong with the hardware."""


class HardwareError(Exception):
    """A device, pin or library cannot be had. The message names the cause and the cure."""

    @classmethod
    def missing_library(cls, name: str) -> "HardwareError":
        return cls(
            f"The Python package {name} is not installed. Run systemd/install.sh, or install the `pi` extra "
            "from the checkout: pip install '.[pi]'"
        )


class ChipError(Exception):
    """The ADC is absent or does not do as it is told. Unlike a `HardwareError`, this is worth a retry."""
