"""The simulated patient, through the emulated chip and the real driver."""

import contextlib
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from cotside.api import LEAD_OFF, Channel, CotsideError, Device, Floats, Health, Samples, nearest, param
from cotside_hw.board import Board
from cotside_hw.emulator import (
    Analog,
    AnalogFault,
    Body,
    ElectrodeFault,
    EmulatedChip,
    Fault,
    PacedClock,
    PartName,
    PersistentFault,
    SimulatedClock,
    StrictClock,
    TransientFault,
)
from cotside_hw.emulator.datasheet import RegisterFile
from cotside_hw.emulator.meter import MeteredChip
from cotside_plugins.sources.front_end import FrontEndParams, FrontEndSource
from cotside_plugins.sources.infant import COMMANDS, Infant, InfantParams

_CLOCKS: dict[str, type[SimulatedClock | StrictClock]] = {
    "paced": PacedClock,
    "strict": StrictClock,
    "simulated": SimulatedClock,
}
_FAULTS: dict[str, Fault] = {
    name: name for name in (*get_args(TransientFault), *get_args(PersistentFault), *get_args(ElectrodeFault))
}
_COMMANDS = (*COMMANDS, *_FAULTS, "repair")
_TRANSDUCER_UV = 100.0
"""What the chip is given for one unit of a signal that is no voltage, such as flow."""


class EmulatedParams(FrontEndParams, InfantParams):
    chip: PartName = param("ADS1298", "The part to emulate")
    channels: int = param(0, "Acquire at least this many channels; those beyond the patient's are unused", ge=0, le=8)
    cmrr_db: float = param(105.0, "The emulated front end's true CMRR", unit="dB", ge=20, le=200)
    fixture: bool = param(False, "The CMRR fixture is plugged in, in place of the patient")
    clock_error: float = param(0.0, "How fast the chip's clock runs: 0.005 is 0.5 % fast", ge=-0.025, le=0.025)
    faults: tuple[Literal[PersistentFault, ElectrodeFault, AnalogFault], ...] = param(
        (), "Faults that the chip has from the start, until the command `repair`"
    )
    clock: Literal["paced", "strict", "simulated"] = param(
        "paced",
        "paced: the chip waits for a late reader, so a busy computer loses no samples. "
        "strict: it does not, like a real one. simulated: as fast as it is read, for tests",
    )
    metered: bool = param(False, "Report the CPU time that the emulation takes, for benchmarks")


class Emulated(FrontEndSource[EmulatedParams]):
    """A simulated patient behind an emulated ADS129x, read by the real driver."""

    cmrr_file = "cmrr-emulated.json"

    def __init__(self, params: EmulatedParams, device: Device) -> None:
        if any(each.kind == "sample-loss" for each in params.disturbances):
            raise CotsideError("An emulated chip cannot carry `sample-loss`. Set source.plugin = simulator.")
        self._infant = Infant(params, device.profile, keep_truth=False)
        sensed = self._infant.stream.channels
        channels = [Channel(each.label, each.role) for each in sensed]
        channels += [Channel(f"Ch{n + 1}", "unused") for n in range(len(channels), params.channels)]
        super().__init__(params, device, channels)
        self._inputs = RegisterFile(params.chip).channels
        if (needed := max(len(channels), params.cmrr_channel)) > self._inputs:
            raise CotsideError(f"An {params.chip} has {self._inputs} channels, and this source needs {needed}.")
        self._uv_per_unit = np.array([1.0 if each.unit == "uV" else _TRANSDUCER_UV for each in sensed])
        self._chip: EmulatedChip | None = None
        self._meter: MeteredChip | None = None
        self._connected = False

    def board(self) -> contextlib.AbstractContextManager[Board]:
        params = self.params
        analog = Analog(
            cmrr_db=params.cmrr_db,
            clock_error=params.clock_error,
            fixture_channel=(params.cmrr_channel or self._inputs) if params.fixture else None,
            seed=params.seed,
            srb1=params.srb1,
        )
        self._chip, self._connected = EmulatedChip(params.chip, analog, _CLOCKS[params.clock]()), False
        for fault in params.faults:
            self._chip.inject(fault)
        self._meter = MeteredChip(self._chip) if params.metered or params.clock == "strict" else None
        return contextlib.nullcontext((self._meter or self._chip).board)

    def read(self, timeout_s: float) -> Samples:
        if self._chip and not self._connected:
            # So that the patient's own time, in which its episodes are set, starts with the stream's.
            self._chip.clock.catch_up()
            self._chip.connect(Body(self.params.rate_hz, self._take))
            self._connected = True
        return super().read(timeout_s)

    def command(self, name: str) -> None:
        name = name.replace("_", "-")
        if name not in _COMMANDS:
            raise CotsideError(f"The emulated source knows no command {name!r}. {nearest(name, _COMMANDS)}")
        if name in COMMANDS:
            self._infant.command(name)
        elif self._chip is None:
            raise CotsideError("The emulated chip is not running yet.")
        elif name == "repair":
            self._chip.repair()
        else:
            self._chip.inject(_FAULTS[name])

    def on_trigger(self, t: float) -> None:
        self._infant.trigger(t)

    def health(self) -> Health:
        health = super().health()
        own = {"commands": list(_COMMANDS), "clock": self.params.clock}
        return Health(
            health.faults, {**health.info, **own, **({"emulator_cpu_s": self._meter.cpu_s} if self._meter else {})}
        )

    def _take(self, count: int) -> tuple[Floats, NDArray[np.bool]]:
        samples = self._infant.take(count)
        return samples.values * self._uv_per_unit, samples.flags & LEAD_OFF != 0
