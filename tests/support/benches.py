"""The real driver on an emulated chip, on simulated time."""

import numpy as np

from cotside_hw.board import Board
from cotside_hw.emulator import Analog, Body, EmulatedChip, SimulatedClock
from cotside_hw.frames import LOST, Readings
from cotside_hw.front_end import FrontEnd
from cotside_hw.models import Input, Setup
from cotside_hw.settings import Settings

STEP_UV = 100.0


class Ramp:
    """A body whose every sample tells its own index, as a sawtooth too steep for the noise to hide."""

    def __init__(self):
        self.position = 0
        self.off = np.zeros(8, bool)
        self.added_uv = np.zeros(8)

    def take(self, count):
        indices = self.position + np.arange(count)
        self.position += count
        return STEP_UV * (indices % 1000)[:, None] + self.added_uv, np.tile(self.off, (count, 1))


class Wires:
    """Passes on the calls that spidev and gpiod have, and no others. `before_transfer` may stall the reader."""

    def __init__(self, chip):
        self.wait_edge_events = chip.wait_edge_events
        self.read_edge_events = chip.read_edge_events
        self._xfer2 = chip.xfer2
        self.before_transfer = lambda values: None

    def xfer2(self, values, speed_hz, delay_usecs, /):
        self.before_transfer(values)
        return self._xfer2(values, speed_hz, delay_usecs)


class Bench:
    def __init__(
        self, folder, part="ADS1298", analog=None, *, rate_hz=1000, inputs=None, faults=(), srb1=False, **settings
    ):
        inputs = tuple(inputs or [Input()])
        self.clock = SimulatedClock()
        self.chip = EmulatedChip(part, analog or Analog(), self.clock)
        self.wires = Wires(self.chip)
        self.body = Ramp()
        self.rate_hz = rate_hz
        for fault in faults:
            self.chip.inject(fault)
        self.settings = Settings(
            setup=Setup(rate_hz, inputs, srb1=srb1),
            labels=tuple(f"EMG{n + 1}" for n in range(len(inputs))),
            cmrr_path=folder / "cmrr.json",
            **settings,
        )
        self.front_end = FrontEnd(Board(self.wires, self.wires, self.clock), self.settings)
        self.blocks = []
        self.faults_shown = set()
        self.longest_read_s = 0.0

    def open(self):
        self.chip.connect(Body(self.rate_hz, self.body.take))
        return self.front_end.open()

    def run(self, seconds):
        """Read as the daemon does. Gives all that has been read so far."""
        end_ns = self.clock.now_ns() + seconds * 1e9
        while (began_ns := self.clock.now_ns()) < end_ns:
            self.blocks.append(self.front_end.read(0.002))
            self.longest_read_s = max(self.longest_read_s, (self.clock.now_ns() - began_ns) / 1e9)
            if fault := self.front_end.fault:
                self.faults_shown.add(fault.split(":")[0])
        return Readings(*(np.concatenate(each) for each in zip(*self.blocks, strict=True)))

    @property
    def counts(self):
        return {name: count for name, count in self.front_end.counts.items() if count}


def lost(readings):
    return readings.flags[:, 0] & LOST != 0


def misplacement(readings):
    """By how many places, at most, a good sample of the ramp has moved against the first."""
    rows = np.flatnonzero(~lost(readings))
    steps = (readings.values_uv[rows, 0] - readings.values_uv[rows[0], 0]) / STEP_UV
    error = (steps - (rows - rows[0]) + 500) % 1000 - 500
    # The amplifier's gain error is up to 0.3 % of the ramp's 1000 steps, so only a jump in the error tells.
    wraps = np.diff(steps) < 0
    jumps = np.abs(np.diff(error))[~wraps & (np.diff(rows) < 100)]
    return int(max(np.rint(jumps).max(), np.abs(error).max() // 4))
