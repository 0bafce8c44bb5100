"""The chips that the driver knows, and the register values that put each into a given state.

The two families share an address map but not its meaning: the LOFF byte that gives 18 nA on an ADS1298 gives 6 µA on
an ADS1299. So every table is chosen by the ID, and an unknown ID is refused. Sources: TI's SBAS459K and SBAS499.
"""

import enum
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Final

from cotside_hw.errors import ChipError

RATES_HZ: Final = (500, 1000, 2000, 4000)
FULL_SCALE: Final = 2**23 - 1


class Register(enum.IntEnum):
    ID = 0x00
    CONFIG1 = 0x01
    CONFIG2 = 0x02
    CONFIG3 = 0x03
    LOFF = 0x04
    CH1SET = 0x05
    CH2SET = 0x06
    CH3SET = 0x07
    CH4SET = 0x08
    CH5SET = 0x09
    CH6SET = 0x0A
    CH7SET = 0x0B
    CH8SET = 0x0C
    RLD_SENSP = 0x0D
    RLD_SENSN = 0x0E
    LOFF_SENSP = 0x0F
    LOFF_SENSN = 0x10
    MISC1 = 0x15
    CONFIG4 = 0x17


class Mux(enum.IntEnum):
    ELECTRODES = 0
    SHORTED = 1
    SUPPLY = 3
    TEMPERATURE = 4
    TEST_SIGNAL = 5


# CONFIG2's top bits read either way on real chips, and CONFIG3's lowest is a status.
READBACK_MASKS: Final = {Register.CONFIG2: 0x3F, Register.CONFIG3: 0xFE}

_REFERENCE_ON: Final = 0x80
_DRIVE_ON_AT_MID_SUPPLY: Final = 0x0C
_TEST_SIGNAL_AT_2_HZ: Final = 0x11
_COMPARATORS_ON: Final = 0x02
_SRB1: Final = 0x20
_POWERED_DOWN: Final = 0x80 | Mux.SHORTED


@dataclass(frozen=True, slots=True)
class Input:
    gain: int = 6
    mux: Mux = Mux.ELECTRODES
    on_patient: bool = True
    """It has lead-off sensing, and feeds the right-leg drive."""


@dataclass(frozen=True, slots=True)
class Setup:
    """What to convert. There is no lead-off current to choose: it is 6 nA on every chip."""

    rate_hz: int = 1000
    inputs: tuple[Input, ...] = (Input(),)
    """From channel 1 on. The rest are powered down."""
    right_leg_drive: bool = True
    srb1: bool = False
    """Every N input is the SRB1 pin. The N pins are then open, so they are not sensed."""


@dataclass(frozen=True, slots=True)
class Family:
    gains: tuple[int, ...]
    """By their code."""
    reference_v: float
    analog_supply_v: tuple[float, float]
    config1: Mapping[int, int]
    """By the rate."""
    config1_at_reset: int
    config2: int
    config3: int
    loff_6_na_dc: int
    noise_uv: Mapping[int, tuple[float, float]]
    """By the rate: the typical shorted-input noise at the lowest gain and at the highest."""


_ADS129X: Final = Family(
    gains=(6, 1, 2, 3, 4, 8, 12),
    reference_v=2.4,
    analog_supply_v=(2.7, 5.25),
    config1={500: 0x86, 1000: 0x85, 2000: 0x84, 4000: 0x83},
    config1_at_reset=0x06,
    config2=0x00,
    config3=0x40,
    loff_6_na_dc=0x03,
    noise_uv={500: (2.1, 0.5), 1000: (2.9, 0.6), 2000: (4.1, 0.9), 4000: (6.1, 1.2)},
)
_ADS1299: Final = Family(
    gains=(1, 2, 4, 6, 8, 12, 24),
    reference_v=4.5,
    analog_supply_v=(4.75, 5.25),
    config1={500: 0x95, 1000: 0x94, 2000: 0x93, 4000: 0x92},
    config1_at_reset=0x96,
    config2=0xC0,
    config3=0x60,
    loff_6_na_dc=0x00,
    noise_uv={500: (1.53, 0.2), 1000: (2.17, 0.28), 2000: (3.06, 0.4), 4000: (4.33, 0.5)},
)


@dataclass(frozen=True, slots=True)
class Model:
    name: str
    channels: int
    family: Family

    def uv_per_code(self, gain: int) -> float:
        return self.family.reference_v * 1e6 / (gain * FULL_SCALE)

    def typical_noise_uv(self, rate_hz: int, gain: int) -> float:
        """The amplifier's noise, which no gain changes, and the converter's, which the gain divides."""
        at_lowest, at_highest = self.family.noise_uv[rate_hz]
        converter = (at_lowest**2 - at_highest**2) / (1 - max(self.family.gains) ** -2)
        return math.sqrt(at_lowest**2 - converter + converter / gain**2)

    def reference_on(self) -> int:
        """The value of CONFIG3 that starts the reference and nothing else."""
        return self.family.config3 | _REFERENCE_ON

    def registers(self, setup: Setup) -> dict[Register, int]:
        """In the order to write them: LOFF is read back before any current is let onto a lead."""
        self.check_setup(setup)
        family = self.family
        sensed = sum(1 << n for n, each in enumerate(setup.inputs) if each.on_patient)
        driven = sensed * setup.right_leg_drive
        testing = any(each.mux is Mux.TEST_SIGNAL for each in setup.inputs)
        channels = [family.gains.index(each.gain) << 4 | each.mux for each in setup.inputs]
        channels += [_POWERED_DOWN] * (self.channels - len(channels))
        return {
            Register.CONFIG1: family.config1[setup.rate_hz],
            Register.CONFIG2: family.config2 | _TEST_SIGNAL_AT_2_HZ * testing,
            Register.CONFIG3: self.reference_on() | _DRIVE_ON_AT_MID_SUPPLY * bool(driven),
            Register.LOFF: family.loff_6_na_dc,
            **{Register(Register.CH1SET + n): value for n, value in enumerate(channels)},
            Register.RLD_SENSP: driven,
            Register.RLD_SENSN: driven,
            Register.LOFF_SENSP: sensed,
            Register.LOFF_SENSN: 0 if setup.srb1 else sensed,
            **({Register.MISC1: _SRB1} if setup.srb1 else {}),
            Register.CONFIG4: _COMPARATORS_ON,
        }

    def check_setup(self, setup: Setup) -> None:
        if len(setup.inputs) > self.channels:
            raise ChipError("wrong_chip", f"the {self.name} has {self.channels} channels, not {len(setup.inputs)}")
        if setup.srb1 and self.family is not _ADS1299:
            raise ChipError("wrong_chip", f"the {self.name} has no SRB1 pin; only an ADS1299 has")
        if unknown := {each.gain for each in setup.inputs} - set(self.family.gains):
            gains = ", ".join(map(str, sorted(self.family.gains)))
            raise ChipError("wrong_chip", f"the {self.name} has no gain of {min(unknown)}; choose from {gains}")


def identify(chip_id: int) -> Model:
    for n, channels in enumerate((4, 6, 8)):
        if chip_id in (0x90 + n, 0xD0 + n):
            return Model(f"ADS129{channels}{'R' * (chip_id >= 0xD0)}", channels, _ADS129X)
        if chip_id & 0x1F == 0x1C + n:  # The top three bits are a revision.
            return Model("ADS1299" if channels == 8 else f"ADS1299-{channels}", channels, _ADS1299)
    if chip_id == 0x00:
        raise ChipError("no_chip", "the ID reads 0x00. Check the board's power, DOUT, CS, PWDN, RESET and CLKSEL")
    if chip_id == 0xFF:
        raise ChipError("stuck_bus", "the ID reads 0xFF. Check DOUT, and the power on both sides of the isolator")
    raise ChipError(
        "wrong_chip",
        f"the ID reads 0x{chip_id:02X}, not an ADS1294, 6, 8 or 9. If it is, shorten the wires or lower register_hz",
    )
