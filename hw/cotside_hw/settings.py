"""How a front end is wired and what it must achieve."""

from dataclasses import dataclass
from pathlib import Path

from cotside_hw.chip import REGISTER_HZ
from cotside_hw.models import Setup


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    setup: Setup
    labels: tuple[str, ...]
    """One for each input."""
    cmrr_path: Path
    cmrr_limit_db: float = 80.0
    cmrr_channel: int = 0
    """The channel that records the fixture's drive, counted from 1. Zero means the chip's last, if that is free."""
    spi_hz: int = 0
    """Zero suits the sample rate."""
    register_hz: int = REGISTER_HZ
    block_s: float = 0.004
    """Samples are handed over once this many seconds of them have come."""

    @property
    def bus_hz(self) -> int:
        """As slow as will do, for the sake of long wires. A period must fit two reads and a register check."""
        return self.spi_hz or max(2_000_000, 1000 * self.setup.rate_hz)
