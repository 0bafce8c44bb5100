"""An ADS129x at the level of its registers, behind the interfaces of spidev and gpiod.

It shares no table with the driver, so that a mistake in one is not mirrored in the other. It has never been compared
with a real chip: it holds what the datasheets say, and the faults that users of such chips report.
"""

from cotside_hw.emulator.analog import Analog, Body
from cotside_hw.emulator.chip import EmulatedChip
from cotside_hw.emulator.clocks import PacedClock, SimulatedClock, StrictClock
from cotside_hw.emulator.datasheet import PartName
from cotside_hw.emulator.faults import AnalogFault, ElectrodeFault, Fault, PersistentFault, TransientFault

__all__ = [
    "Analog",
    "AnalogFault",
    "Body",
    "ElectrodeFault",
    "EmulatedChip",
    "Fault",
    "PacedClock",
    "PartName",
    "PersistentFault",
    "SimulatedClock",
    "StrictClock",
    "TransientFault",
]
