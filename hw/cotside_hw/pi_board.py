"""The board on a Raspberry Pi's header, through spidev and gpiod."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cotside_hw.board import Board, SystemClock
from cotside_hw.errors import HardwareError
from cotside_hw.header import find_gpiochip

_SPI_MODE = 1


@contextlib.contextmanager
def open_board(*, bus: int, chip_select: int, drdy_pin: int) -> Iterator[Board]:
    """Nothing is sent before DRDY is claimed. Its claim is exclusive, so a second user cannot disturb the first."""
    with contextlib.closing(_open_spi(bus, chip_select)) as spi, _claim_drdy(drdy_pin) as drdy:
        spi.mode = _SPI_MODE
        yield Board(spi, drdy, SystemClock())


def _open_spi(bus: int, chip_select: int) -> Any:
    path = Path(f"/dev/spidev{bus}.{chip_select}")
    enable = "Put dtparam=spi=on in /boot/firmware/config.txt and reboot"
    try:
        import spidev
    except ImportError:
        also = "" if path.exists() else f"\n{path} is missing too. {enable}."
        raise HardwareError(f"{HardwareError.missing_library('spidev')}{also}") from None
    spi = spidev.SpiDev()
    try:
        spi.open(bus, chip_select)
    except FileNotFoundError:
        raise HardwareError(
            f"There is no SPI device {path}. {enable}, or use the source `emulated` to run without hardware."
        ) from None
    except OSError as error:
        raise HardwareError(f"Cannot open {path}: {error.strerror}. Is this user in the group spi?") from None
    return spi


def _claim_drdy(pin: int) -> Any:
    chip = find_gpiochip()
    import gpiod
    from gpiod.line import Bias, Direction, Edge

    # Without the pull-up, a loose wire would pick up edges instead of falling silent.
    settings = gpiod.LineSettings(direction=Direction.INPUT, edge_detection=Edge.FALLING, bias=Bias.PULL_UP)
    try:
        return gpiod.request_lines(str(chip), config={pin: settings}, consumer="cotside-drdy")
    except OSError as error:
        cure = " If the box is running, stop it first: sudo systemctl stop cotside" * (error.errno == errno.EBUSY)
        raise HardwareError(f"Cannot claim GPIO {pin} for DRDY: {error.strerror}.{cure}") from None
