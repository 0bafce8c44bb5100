"""What can be made to go wrong with an emulated chip."""

from typing import Literal, TypeAlias

TransientFault: TypeAlias = Literal[
    "torn-frame",  # The next frame is garbage from a random byte on, behind a good header.
    "missed-drdy",  # The next conversion comes with no edge.
    "reset",
    "bit-flip",  # Channel 1 changes its gain.
]
"""Happens once."""

PersistentFault: TypeAlias = Literal[
    "no-chip",  # DOUT reads zeros and DRDY never falls.
    "stuck-bus",  # DOUT reads ones.
    "silent",  # The registers work, but DRDY never falls.
    "zeros",  # Every channel reads zero, behind a good header.
    "shifted",  # Frames come one bit late.
]
"""Lasts until it is repaired."""

ElectrodeFault: TypeAlias = Literal["common-off"]
"""The common electrode is loose, until it is repaired."""

AnalogFault: TypeAlias = Literal[
    "noisy",  # Ten times the noise.
    "wrong-gain",  # 10 % low.
    "low-supply",  # 2.3 V.
    "hot",  # 95 °C.
    "railed",  # The electrode inputs sit at full scale, while the internal signals work.
]
"""A flaw of the board that leaves the frames valid. Only the self-test finds it."""

Fault: TypeAlias = TransientFault | PersistentFault | ElectrodeFault | AnalogFault
