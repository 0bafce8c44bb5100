"""The Raspberry Pi's 40-pin header: which GPIO chip it is, and which of its pins are free to use."""

import errno
from pathlib import Path
from typing import Any

from cotside_hw.errors import HardwareError

# The chip's number differs between models, and moved on the Pi 5 in Linux 6.6.45. Its label does not.
_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
DEVICES = Path("/dev")

_TAKEN = {
    (0, 1): "belongs to the HAT's EEPROM",
    (2, 3): "has a fixed pull-up for I2C",
    (7, 8, 9, 10, 11): "belongs to the SPI bus",
    (14, 15): "carries the serial console while the Pi boots",
}


def free_pin(pin: int) -> int:
    """`pin`, a BCM number, unless something else drives it. Suits a validator: it raises `ValueError`."""
    for pins, reason in _TAKEN.items():
        if pin in pins:
            raise ValueError(f"GPIO {pin} {reason}; use one of 4-6, 12, 13 and 16-27")
    return pin


def find_gpiochip() -> Path:
    """The device file of the header's GPIO chip."""
    try:
        import gpiod
    except ImportError:
        raise HardwareError.missing_library("gpiod") from None
    if not hasattr(gpiod, "request_lines"):
        raise HardwareError("This gpiod is version 1, which has another API. Run: pip install 'gpiod>=2.2'")
    for path in sorted(DEVICES.glob("gpiochip*")):
        try:
            with gpiod.Chip(str(path)) as chip:
                if chip.get_info().label in _LABELS:
                    return path
        except OSError as error:
            raise HardwareError(f"Cannot open {path}: {error.strerror}. Is this user in the group gpio?") from None
    raise HardwareError(
        f"No GPIO chip of a Raspberry Pi is in {DEVICES}. Without one, use the source `emulated`, whose pins are mocks."
    )


def watch_pin(pin: int, purpose: str, *, active_high: bool, both_edges: bool = False) -> Any:
    """A `gpiod.LineRequest` on which the kernel stamps each edge to the active level, or every edge.

    The pin is pulled to idle, so that a loose wire falls silent instead of picking up edges.
    """
    chip = find_gpiochip()
    import gpiod
    from gpiod.line import Bias, Direction, Edge

    edge, bias = (Edge.RISING, Bias.PULL_DOWN) if active_high else (Edge.FALLING, Bias.PULL_UP)
    settings = gpiod.LineSettings(
        direction=Direction.INPUT, edge_detection=Edge.BOTH if both_edges else edge, bias=bias
    )
    try:
        return gpiod.request_lines(str(chip), config={pin: settings}, consumer=f"cotside {purpose}")
    except OSError as error:
        cure = " If the box is running, stop it first: sudo systemctl stop cotside" * (error.errno == errno.EBUSY)
        raise HardwareError(f"Cannot claim GPIO {pin} for {purpose}: {error.strerror}.{cure}") from None
