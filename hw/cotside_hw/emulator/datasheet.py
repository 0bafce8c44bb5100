"""The registers of each part and what their bits mean, after TI's SBAS459K (ADS129x) and SBAS499 (ADS1299)."""

from typing import Final, Literal, TypeAlias

import numpy as np

PartName: TypeAlias = Literal[
    "ADS1294", "ADS1296", "ADS1298", "ADS1294R", "ADS1296R", "ADS1298R", "ADS1299-4", "ADS1299-6", "ADS1299"
]

CLOCK_HZ: Final = 2_048_000

ID, CONFIG1, CONFIG2, CONFIG3, LOFF, CH1SET = range(6)
RLD_SENSP, RLD_SENSN, LOFF_SENSP, LOFF_SENSN, LOFF_FLIP, LOFF_STATP, LOFF_STATN, GPIO = range(0x0D, 0x15)
MISC1, RESP, CONFIG4 = 0x15, 0x16, 0x17

_PARTS: Final[dict[PartName, tuple[int, int]]] = {
    "ADS1294": (0x90, 4),
    "ADS1296": (0x91, 6),
    "ADS1298": (0x92, 8),
    "ADS1294R": (0xD0, 4),
    "ADS1296R": (0xD1, 6),
    "ADS1298R": (0xD2, 8),
    "ADS1299-4": (0x3C, 4),
    "ADS1299-6": (0x3D, 6),
    "ADS1299": (0x3E, 8),
}

# Shorted-input noise in µV RMS: the rate, then a figure for each gain.
_NOISE_GAINS_129X: Final = (1, 2, 3, 4, 6, 8, 12)
_NOISE_129X: Final = {
    500: (2.1, 1.1, 0.9, 0.7, 0.6, 0.5, 0.5),
    1000: (2.9, 1.6, 1.2, 1.0, 0.8, 0.7, 0.6),
    2000: (4.1, 2.2, 1.6, 1.3, 1.1, 1.0, 0.9),
    4000: (6.1, 3.2, 2.4, 1.9, 1.5, 1.3, 1.2),
    8000: (12.4, 6.5, 4.5, 3.5, 2.6, 2.2, 1.8),
}
_NOISE_GAINS_1299: Final = (1, 24)
_NOISE_1299: Final = {500: (1.53, 0.2), 1000: (2.17, 0.28), 2000: (3.06, 0.4), 4000: (4.33, 0.5), 8000: (6.93, 0.7)}


class RegisterFile:
    def __init__(self, part: PartName) -> None:
        self._id, self.channels = _PARTS[part]
        self.is_1299 = part.startswith("ADS1299")
        self.values = bytearray()
        self.reset()

    def reset(self) -> None:
        head = (0x96, 0xC0, 0x60) if self.is_1299 else (0x06, 0x40, 0x40)
        channel = 0x61 if self.is_1299 else 0x00
        self.values = bytearray([self._id, *head, 0x00, *[channel] * self.channels])
        self.values += bytes((0x18 if self.is_1299 else 0x1A) - len(self.values))
        self.values[GPIO] = 0x0F

    def read(self, address: int) -> int:
        return self.values[address] if address < len(self.values) else 0

    def write(self, address: int, value: int) -> None:
        absent = CH1SET + self.channels <= address < RLD_SENSP or address >= len(self.values)
        if absent or address in (ID, LOFF_STATP, LOFF_STATN):
            return
        if RLD_SENSP <= address <= LOFF_FLIP:
            value &= (1 << self.channels) - 1
        elif address == CONFIG3:
            value &= 0xFE
        elif address == CONFIG2 and not self.is_1299:
            value |= 0x40  # Chips differ on this reserved bit. This one is the kind that a strict read-back trips on.
        self.values[address] = value

    @property
    def rate_hz(self) -> int:
        high_resolution = not self.is_1299 and self.values[CONFIG1] & 0x80
        return (32_000 if high_resolution else 16_000) >> (self.values[CONFIG1] & 7)

    @property
    def reference_on(self) -> bool:
        return bool(self.values[CONFIG3] & 0x80)

    @property
    def reference_v(self) -> float:
        return 4.5 if self.is_1299 else 4.0 if self.values[CONFIG3] & 0x20 else 2.4

    @property
    def single_shot(self) -> bool:
        return bool(self.values[CONFIG4] & 0x08)

    def powered(self, channel: int) -> bool:
        return not self.values[CH1SET + channel] & 0x80

    def mux(self, channel: int) -> int:
        return self.values[CH1SET + channel] & 7

    def gain(self, channel: int) -> int:
        """Zero for the invalid code."""
        gains = (1, 2, 4, 6, 8, 12, 24, 0) if self.is_1299 else (6, 1, 2, 3, 4, 8, 12, 0)
        return gains[self.values[CH1SET + channel] >> 4 & 7]

    def noise_uv(self, gain: int) -> float:
        gains, table = (_NOISE_GAINS_1299, _NOISE_1299) if self.is_1299 else (_NOISE_GAINS_129X, _NOISE_129X)
        figures = table[min(max(self.rate_hz, 500), 8000)]
        # The converter's share of the power goes as the inverse square of the gain.
        powers = np.square(figures[::-1])
        return float(np.sqrt(np.interp(max(gain, 1) ** -2.0, np.array(gains[::-1]) ** -2.0, powers)))

    @property
    def lead_off_current_na(self) -> int:
        """What flows through each sensed electrode. Zero if none is sensed."""
        currents = (6, 24, 6000, 24_000) if self.is_1299 else (6, 12, 18, 24)
        return currents[self.values[LOFF] >> 2 & 3] if self.values[LOFF_SENSP] | self.values[LOFF_SENSN] else 0

    @property
    def net_lead_off_current_na(self) -> int:
        """What the sensed electrodes put into the body between them, which only the common electrode can take out."""
        return self.lead_off_current_na * (self.values[LOFF_SENSP].bit_count() - self.values[LOFF_SENSN].bit_count())

    @property
    def drive_on(self) -> bool:
        """The right-leg drive is powered, and some input feeds it."""
        return bool(self.values[CONFIG3] & 0x04 and self.values[RLD_SENSP] | self.values[RLD_SENSN])

    @property
    def srb1_on(self) -> bool:
        return self.is_1299 and bool(self.values[MISC1] & 0x20)

    @property
    def comparators_work(self) -> bool:
        direct_current = self.values[LOFF] & 3 == (0 if self.is_1299 else 3)
        return direct_current and bool(self.values[CONFIG4] & 0x02)
