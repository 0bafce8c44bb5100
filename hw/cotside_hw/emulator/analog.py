"""From the multiplexer to the codes: what an emulated chip converts."""

import math
from collections.abc import Callable, Set
from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotside_hw.emulator.datasheet import CLOCK_HZ, CONFIG2, LOFF_SENSN, LOFF_SENSP, RegisterFile
from cotside_hw.emulator.faults import Fault

_ELECTRODES, _SUPPLY, _TEMPERATURE, _TEST = 0, 3, 4, 5
_TOP_CODE: Final = 0x7FFFFF
_OPEN_INPUT_UV: Final = 5e6
_SINC3: Final = ((0.5, 1 / 6), (1.5, 4 / 6), (2.5, 1 / 6))
"""The decimation filter's weight on each of the last three periods, by its delay in periods."""
_LONGEST_SKIP_S: Final = 10.0
_OFFSET_UV: Final = 300.0
_GAIN_ERROR: Final = 0.003
_COMMON_REJECTION: Final = 0.01
"""What is left of the mains with the common electrode on, and again with the right-leg drive on."""
_TO_THE_RAIL_V: Final = 2.25
_FLASH_EVERY_S, _FLASH_S = 12.0, 0.02
"""A floating body now and then trips the comparators, even with balanced currents."""


class Body(NamedTuple):
    """What the electrodes touch. Its samples are converted as they are, since they have passed a filter already."""

    rate_hz: float
    take: Callable[[int], tuple[NDArray[np.float64], NDArray[np.bool]]]
    """The next so many samples: the µV across each pair from channel 1 on, and whether the pair is off."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Analog:
    """The true properties of one board, which a self-test can only estimate."""

    cmrr_db: float = 105.0
    clock_error: float = 0.0
    analog_supply_v: float = 5.0
    digital_supply_v: float = 3.3
    temperature_c: float = 35.0
    fixture_channel: int | None = None
    """Where the CMRR fixture is plugged in, the channel that records its drive, from 1. All others are tied to it."""
    drive_v: float = 1.0
    drive_hz: float = 40.0
    seed: int = 0
    mains_hz: float = 50.0
    floating_mains_uv: float = 3000.0
    """The amplitude of mains across each pair while the common electrode is off."""
    body_capacitance_f: float = 1e-9
    """From the body, the cable and the input filters to the front end's ground."""
    srb1: bool = False
    """The board leaves the N pins open, and has the electrode that they share on SRB1."""
    fastest_register_hz: float = math.inf
    """Above this SPI clock, commands and registers are garbled."""


class SignalPath:
    def __init__(self, analog: Analog, registers: RegisterFile, faults: Set[Fault]) -> None:
        self._analog = analog
        self._registers = registers
        self._faults = faults
        self._random = np.random.default_rng(analog.seed)
        self._offsets_uv = self._random.uniform(-_OFFSET_UV, _OFFSET_UV, registers.channels)
        self._gain_errors = self._random.uniform(-_GAIN_ERROR, _GAIN_ERROR, registers.channels)
        self._body: Body | None = None
        self._body_began = 0
        self._floating: tuple[int, int] | None = None
        """While the common electrode is off: the net current into the body, and the tick since which it has flowed."""
        self._held_from = 0
        self._held_uv = np.zeros((0, registers.channels))
        self._held_off = np.zeros((0, registers.channels), np.bool)

    def connect(self, body: Body, tick: int) -> None:
        self._body, self._body_began, self._held_from = body, tick, 0
        self._held_uv, self._held_off = self._held_uv[:0], self._held_off[:0]

    def convert(self, ticks: NDArray[np.int64], referenced: NDArray[np.bool], unsettled: NDArray[np.bool]) -> bytes:
        """The frames of the conversions that end at these counts of the chip's clock."""
        registers = self._registers
        pins_uv, off = self._pins(ticks)
        codes = np.zeros((len(ticks), 1 + registers.channels))
        for channel in filter(registers.powered, range(registers.channels)):
            input_uv = pins_uv[:, channel] if registers.mux(channel) == _ELECTRODES else self._internal(channel, ticks)
            codes[:, 1 + channel] = self._amplify(channel, input_uv, len(ticks))
        if unsettled.any():
            codes[unsettled] /= 2
        if not referenced.all():
            codes[~referenced] = np.sign(codes[~referenced]) * _TOP_CODE
        words = np.rint(codes).clip(-_TOP_CODE - 1, _TOP_CODE).astype(">i4")
        if "zeros" in self._faults:
            words[:] = 0
        words[:, 0] = 0xC00000
        if registers.comparators_work:
            bits = np.packbits(off, axis=1, bitorder="little")[:, 0].astype(np.int32)
            at_top, at_bottom = self._body_at_a_rail(ticks)
            positive, negative = bits | 0xFF * at_top, bits | 0xFF * (at_bottom | self._analog.srb1)
            words[:, 0] |= (positive & registers.values[LOFF_SENSP]) << 12
            words[:, 0] |= (negative & registers.values[LOFF_SENSN]) << 4
        return words.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()

    def _body_at_a_rail(self, ticks: NDArray[np.int64]) -> tuple[NDArray[np.bool], NDArray[np.bool]]:
        """When the body is past the P comparators' threshold, and when past the N comparators'."""
        never, net_na = np.zeros(len(ticks), np.bool), self._registers.net_lead_off_current_na
        if "common-off" not in self._faults:
            self._floating = None
            return never, never
        if self._floating is None or self._floating[0] != net_na:
            self._floating = net_na, int(ticks[0])
        floating_s = (ticks - self._floating[1]) / CLOCK_HZ
        if not net_na:
            return floating_s % _FLASH_EVERY_S > _FLASH_EVERY_S - _FLASH_S, never
        body_v = net_na * 1e-9 * floating_s / self._analog.body_capacitance_f
        return body_v > _TO_THE_RAIL_V, body_v < -_TO_THE_RAIL_V

    def _mains_uv(self, ticks: NDArray[np.int64]) -> NDArray[np.float64]:
        analog = self._analog
        left = 1.0 if "common-off" in self._faults else _COMMON_REJECTION ** (1 + self._registers.drive_on)
        seconds = ticks / (CLOCK_HZ * (1 + analog.clock_error))
        return left * analog.floating_mains_uv * np.sin(2 * np.pi * analog.mains_hz * seconds)

    def _amplify(self, channel: int, input_uv: NDArray[np.float64] | float, count: int) -> NDArray[np.float64]:
        registers = self._registers
        gain = registers.gain(channel)
        noise_uv = registers.noise_uv(gain) * (10 if "noisy" in self._faults else 1)
        true_gain = gain * (1 + self._gain_errors[channel]) * (0.9 if "wrong-gain" in self._faults else 1)
        referred_uv = input_uv + self._random.normal(self._offsets_uv[channel], noise_uv, count)
        codes: NDArray[np.float64] = referred_uv * (true_gain * _TOP_CODE / (registers.reference_v * 1e6))
        return codes

    def _internal(self, channel: int, ticks: NDArray[np.int64]) -> NDArray[np.float64] | float:
        mux, analog = self._registers.mux(channel), self._analog
        if mux == _SUPPLY:
            analog_v = 2.3 if "low-supply" in self._faults else analog.analog_supply_v
            return 1e6 * (analog.digital_supply_v / 4 if channel in (2, 3) else analog_v / 2)
        if mux == _TEMPERATURE:
            return 145_300 + 490 * ((95.0 if "hot" in self._faults else analog.temperature_c) - 25)
        return self._test_signal(ticks) if mux == _TEST else 0.0

    def _test_signal(self, ticks: NDArray[np.int64]) -> NDArray[np.float64] | float:
        config2 = self._registers.values[CONFIG2]
        level_uv = self._registers.reference_v * 1e6 / 2400 * (2 if config2 & 0x04 else 1)
        if not config2 & 0x10 or config2 & 3 == 2:
            return 0.0
        if config2 & 3 == 3:
            return -level_uv
        half_period, period = 2**20 >> (config2 & 1), CLOCK_HZ / self._registers.rate_hz
        return level_uv * sum(share * (1 - (ticks - delay * period) // half_period % 2 * 2) for delay, share in _SINC3)

    def _pins(self, ticks: NDArray[np.int64]) -> tuple[NDArray[np.float64], NDArray[np.bool]]:
        """The voltage across each pair of pins, and which pairs are open."""
        analog, shape = self._analog, (len(ticks), self._registers.channels)
        pins_uv, off = np.zeros(shape), np.zeros(shape, np.bool)
        if analog.fixture_channel:
            true_hz = CLOCK_HZ * (1 + analog.clock_error)
            droop = np.sinc(analog.drive_hz / self._registers.rate_hz) ** 3
            phase = 2 * np.pi * analog.drive_hz * (ticks / true_hz)
            drive_uv = analog.drive_v * 1e6 * droop
            # An imbalance of capacitance leaks out of phase with the drive.
            pins_uv[:] = (drive_uv * 10 ** (-analog.cmrr_db / 20) * np.sin(phase + 1.0))[:, None]
            pins_uv[:, analog.fixture_channel - 1] = drive_uv * np.sin(phase)
        elif self._body:
            pins_uv, off = self._touch(self._body, ticks)
            pins_uv += self._mains_uv(ticks)[:, None]
            pins_uv[off] = _OPEN_INPUT_UV
        if "railed" in self._faults or analog.srb1 != self._registers.srb1_on:
            pins_uv[:] = _OPEN_INPUT_UV
        return pins_uv, off

    def _touch(self, body: Body, ticks: NDArray[np.int64]) -> tuple[NDArray[np.float64], NDArray[np.bool]]:
        """The body's signal advances while the chip is stopped, by a few seconds at most."""
        rows = np.maximum((ticks - self._body_began) * round(body.rate_hz) // CLOCK_HZ, self._held_from)
        first, held_to = int(rows[0]), self._held_from + len(self._held_uv)
        if first > held_to:
            body.take(min(first - held_to, round(_LONGEST_SKIP_S * body.rate_hz)))
        passed = first - self._held_from
        self._held_uv, self._held_off = self._held_uv[passed:], self._held_off[passed:]
        self._held_from = first
        if (more := int(rows[-1]) + 1 - first - len(self._held_uv)) > 0:
            shape = (more, self._registers.channels)
            new_uv, new_off = np.zeros(shape), np.zeros(shape, np.bool)
            values_uv, off = body.take(more)
            pairs = min(values_uv.shape[1], self._registers.channels)
            new_uv[:, :pairs], new_off[:, :pairs] = values_uv[:, :pairs], off[:, :pairs]
            self._held_uv = np.concatenate([self._held_uv, new_uv])
            self._held_off = np.concatenate([self._held_off, new_off])
        return self._held_uv[rows - first], self._held_off[rows - first]
