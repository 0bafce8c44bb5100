"""The board on a Raspberry Pi's header, through spidev and gpiod."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cotside_hw.board import Board, SystemClock
from cotside_hw.errors import HardwareError
from cotside_hw.header import watch_pin

_SPI_MODE = 1


@contextlib.contextmanager
def open_board(*, bus: int, chip_select: int, drdy_pin: int) -> Iterator[Board]:
    """Nothing is sent before DRDY is claimed. Its claim is exclusive, so a second user cannot disturb the first."""
    with contextlib.closing(_open_spi(bus, chip_select)) as spi, watch_pin(drdy_pin, "DRDY", active_high=False) as drdy:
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
