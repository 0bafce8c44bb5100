"""The front end's self-test. It sees the chip only through the driver, and drives nothing onto the patient.

The internal tests bypass the cable and the input filter, and none of them can give a CMRR: the chip has no
common-mode source. That takes the fixture, which the test looks for on a spare channel.
"""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Final

import numpy as np
from numpy.typing import NDArray

from cotside_hw.board import Steps
from cotside_hw.chip import Chip
from cotside_hw.cmrr import find_drive, rejection
from cotside_hw.cmrr_record import CmrrRecord
from cotside_hw.errors import ChipError, SampleFault
from cotside_hw.frames import CLIPPED, LEAD_OFF, LOST, Readings
from cotside_hw.models import Input, Mux
from cotside_hw.report import Check, Report
from cotside_hw.sample_clock import SampleClock
from cotside_hw.sampler import Sampler
from cotside_hw.settings import Settings

_NOISE_S: Final = 0.25
_TEST_SIGNAL_S: Final = 0.55
"""Over one period of the square wave."""
_LEVEL_S: Final = 0.02
_PROBE_S: Final = 0.25
_CMRR_S: Final = 4.0
_CAPTURE_TIMEOUT_FACTOR: Final = 10
"""A capture is given up after this many times its length, or as many half seconds."""

_NOISE_OF_TYPICAL: Final = (0.2, 3.0)
_GAIN_ERROR: Final = 0.03
"""2 % for the test signal itself, and 0.5 % for the amplifier."""
_SUPPLY_ERROR: Final = 0.02
_DIGITAL_SUPPLY_V: Final = (1.65, 3.6)
_TEMPERATURE_C: Final = (0.0, 70.0)
_CLOCK_ERROR: Final = 0.03
_SENSOR_UV_AT_25_C: Final = 145_300
_SENSOR_UV_PER_C: Final = 490


class SelfTest:
    """Adds each check to `report` as it is made, so that a `ChipError` leaves those before it."""

    def __init__(self, chip: Chip, settings: Settings, timing: SampleClock, report: Report) -> None:
        self._chip = chip
        self._model = chip.model
        self._settings = settings
        self._setup = settings.setup
        self._timing = timing
        self._report = report
        self._sample_faults: Counter[SampleFault] = Counter()

    def run(self) -> Steps[None]:
        count = yield from self._chip.configure(self._setup)
        self._report.add(Check("registers", True, f"{count} of {count} read back", "all"))
        for test in (self._noise, self._gain, self._supplies, self._temperature, self._leads, self._cmrr):
            self._report.add(*(yield from test()))
        self._report.add(self._clock(), self._frames())

    def _noise(self) -> Steps[list[Check]]:
        noise_uv = (yield from self._internal(Mux.SHORTED, _NOISE_S)).std(axis=0)
        typical_uv = np.array([self._model.typical_noise_uv(self._setup.rate_hz, i.gain) for i in self._setup.inputs])
        low_uv, high_uv = (share * typical_uv for share in _NOISE_OF_TYPICAL)
        limits = dict.fromkeys(f"{low:.2f} to {high:.2f} µV" for low, high in zip(low_uv, high_uv, strict=True))
        dead = (noise_uv < low_uv).any()
        return [
            Check.of(
                "noise",
                not dead and (noise_uv <= high_uv).all(),
                self._each(f"{each:.2f} µV" for each in noise_uv),
                " or ".join(limits),
                "A live channel is never this quiet: it is dead or saturated. Check the analog supply and the reference"
                if dead
                else "A noisy analog supply, a missing capacitor on VREFP or VCAP, or a damaged input",
            )
        ]

    def _gain(self) -> Steps[list[Check]]:
        wave_uv = yield from self._internal(Mux.TEST_SIGNAL, _TEST_SIGNAL_S)
        low_uv, high_uv = np.quantile(wave_uv, [0.15, 0.85], axis=0)
        errors = (high_uv - low_uv) / (2e6 * self._model.family.reference_v / 2400) - 1
        return [
            Check.of(
                "gain",
                (np.abs(errors) <= _GAIN_ERROR).all(),
                self._each(f"{100 * each:+.1f} %" for each in errors),
                f"within {100 * _GAIN_ERROR:.0f} %",
                "A damaged amplifier, or a reference that is not running. Check VREFP",
            )
        ]

    def _supplies(self) -> Steps[list[Check]]:
        readings = yield from self._capture((Input(1, Mux.SUPPLY, on_patient=False),) * 3, _LEVEL_S)
        half_analog_v, _, quarter_digital_v = _present(readings).mean(axis=0) / 1e6
        # Half of a 5 V supply is beyond a 2.4 V reference.
        beyond = "at least " * bool((readings.flags[:, 0] & CLIPPED).any())
        return [
            _supply("analog supply", beyond, 2 * half_analog_v, self._model.family.analog_supply_v, "AVDD"),
            _supply("digital supply", "", 4 * quarter_digital_v, _DIGITAL_SUPPLY_V, "DVDD"),
        ]

    def _temperature(self) -> Steps[list[Check]]:
        readings = yield from self._capture((Input(1, Mux.TEMPERATURE, on_patient=False),), _LEVEL_S)
        celsius = 25 + (_present(readings).mean() - _SENSOR_UV_AT_25_C) / _SENSOR_UV_PER_C
        low, high = _TEMPERATURE_C
        cause = "No airflow, a short on the board, or a wrong reference voltage"
        return [
            Check.of("temperature", low <= celsius <= high, f"{celsius:.0f} °C", f"{low:.0f} to {high:.0f} °C", cause)
        ]

    def _leads(self) -> Steps[list[Check]]:
        flags = (yield from self._capture(self._setup.inputs, _LEVEL_S, drive=self._setup.right_leg_drive)).flags
        return [check_leads(self._settings, np.bitwise_or.reduce(flags).tolist())]

    def _cmrr(self) -> Steps[list[Check]]:
        path, limit_db = self._settings.cmrr_path, self._settings.cmrr_limit_db
        limit = f"at least {limit_db:g} dB"
        try:
            outcome = yield from self._measure_cmrr()
        except _CmrrUnusableError as error:
            return [Check("cmrr", False, "not measured", limit, str(error))]
        try:
            if isinstance(outcome, CmrrRecord):
                self._report.measured_cmrr = self._report.last_cmrr = outcome
                outcome.save(path)
            else:
                self._report.last_cmrr = CmrrRecord.load(path)
        except (OSError, ValueError) as error:
            cause = f"Cannot use {path}: {error}. Check its folder, then measure again with the fixture"
            return [Check("cmrr", False, "no usable record", limit, cause)]
        last = self._report.last_cmrr
        if isinstance(outcome, CmrrRecord):
            figure = ", ".join(f"{label} {each}" for label, each in outcome.channels.items())
            figure += f" ({outcome.drive_v:.2f} V at {outcome.drive_hz:.1f} Hz)"
        else:
            figure = f"not measured ({outcome})" + (f"; {last.worst} on {last.date[:10]}" if last else "")
        cause = "Mismatched input filters, a damaged cable or a weak drive. Mend it, and measure again with the fixture"
        return [Check.of("cmrr", last is None or last.worst.db >= limit_db, figure, limit, cause)]

    def _measure_cmrr(self) -> Steps[CmrrRecord | str]:
        """The measurement, or why there is none."""
        inputs = list(self._setup.inputs)
        spare = (self._settings.cmrr_channel or self._model.channels) - 1
        tied = [n for n, each in enumerate(inputs) if each.on_patient and n != spare]
        if not tied or (spare < len(inputs) and inputs[spare].on_patient and not self._settings.cmrr_channel):
            return "no spare channel"
        inputs += [Input(1, Mux.SHORTED, on_patient=False)] * (spare + 1 - len(inputs))
        # With lead-off sensing, so that the hum on an open input is not taken for the drive.
        inputs[spare] = Input(1)
        rate_hz = self._timing.measured_hz or self._setup.rate_hz
        values_uv, flags = yield from self._capture(inputs, _PROBE_S)
        present = flags[:, 0] & LOST == 0
        if (flags[present, spare] & LEAD_OFF).mean() > 0.5 or not find_drive(values_uv[:, spare], present, rate_hz):
            return "no drive"
        values_uv, flags = yield from self._capture(inputs, _CMRR_S)
        present = flags[:, 0] & LOST == 0
        if (flags[:, [*tied, spare]] & (LEAD_OFF | CLIPPED)).any():
            raise _CmrrUnusableError(
                "The fixture is driven, but an input is open or clips. Plug in every lead; lower the drive"
            )
        if not (drive := find_drive(values_uv[:, spare], present, rate_hz)):
            raise _CmrrUnusableError("The fixture's drive changed during the measurement. Keep it steady")
        return CmrrRecord(
            date=datetime.now(UTC).isoformat(timespec="seconds"),
            chip=self._model.name,
            drive_hz=round(drive.frequency_hz, 2),
            drive_v=round(drive.amplitude_uv / 1e6, 3),
            channels={self._settings.labels[n]: rejection(drive, values_uv[:, n], present, rate_hz) for n in tied},
        )

    def _clock(self) -> Check:
        rate_hz = 1e9 / self._timing.period_ns
        return Check.of(
            "clock",
            abs(rate_hz / self._setup.rate_hz - 1) <= _CLOCK_ERROR,
            f"{rate_hz:.1f} Hz",
            f"{self._setup.rate_hz} Hz within {100 * _CLOCK_ERROR:.0f} %",
            "An external clock that is not 2.048 MHz, or a floating CLKSEL pin",
        )

    def _frames(self) -> Check:
        torn = self._sample_faults["torn_frame"]
        figure = f"{torn} torn, {self._sample_faults['late_read'] + self._sample_faults['missed_drdy']} not read"
        return Check.of("frames", not torn, figure, "none torn", "Long or unshielded SPI wires. Try a lower spi_hz")

    def _each(self, figures: Iterable[str]) -> str:
        return ", ".join(f"{label} {figure}" for label, figure in zip(self._settings.labels, figures, strict=True))

    def _internal(self, mux: Mux, seconds: float) -> Steps[NDArray[np.float64]]:
        """What every input reads from a source inside the chip, at the gain that it will run with."""
        inputs = [dataclasses.replace(each, mux=mux, on_patient=False) for each in self._setup.inputs]
        return _present((yield from self._capture(inputs, seconds)))

    def _capture(self, inputs: Sequence[Input], seconds: float, *, drive: bool = False) -> Steps[Readings]:
        """At least `seconds` of good samples, with the gaps between them."""
        setup = dataclasses.replace(self._setup, inputs=tuple(inputs), right_leg_drive=drive)
        yield from self._chip.configure(setup)
        wanted = round(seconds * setup.rate_hz)
        clock = self._chip.board.clock
        give_up_ns = clock.now_ns() + _CAPTURE_TIMEOUT_FACTOR * max(seconds, 0.5) * 1e9
        lost_before = self._lost()
        sampler = Sampler(self._chip, setup, self._timing, self._sample_faults)
        while len(sampler.rows) - (self._lost() - lost_before) < wanted or sampler.zeros:
            if clock.now_ns() > give_up_ns:
                raise ChipError("garbled", "too few frames were read in time. Raise spi_hz or lower rate_hz")
            sampler.poll((yield))
        yield from self._chip.verify_all_registers()
        return sampler.take(len(sampler.rows))

    def _lost(self) -> int:
        return self._sample_faults.total() - self._sample_faults["extra_drdy"]


class _CmrrUnusableError(Exception):
    """The CMRR fixture is driven, but the capture cannot give a measurement."""


def lead_states(settings: Settings, flags: Sequence[int]) -> dict[str, str]:
    """`on` or `off` for each input on the patient."""
    inputs = zip(settings.labels, settings.setup.inputs, flags, strict=True)
    return {label: "off" if bits & LEAD_OFF else "on" for label, each, bits in inputs if each.on_patient}


def check_leads(settings: Settings, flags: Sequence[int]) -> Check:
    states = lead_states(settings, flags)
    for label, bits in zip(settings.labels, flags, strict=True):
        if bits & CLIPPED and states.get(label) == "on":
            states[label] = "clipped"
    return Check.of(
        "leads",
        set(states.values()) <= {"on"},
        ", ".join(f"{label} {state}" for label, state in states.items()),
        "all on",
        "An electrode is loose or a lead is unplugged"
        if "off" in states.values()
        else "An input is at its limit. Check the common electrode, or lower the gain",
    )


def _supply(name: str, qualifier: str, volts: float, limits_v: tuple[float, float], pin: str) -> Check:
    low_v, high_v = limits_v
    return Check.of(
        name,
        low_v * (1 - _SUPPLY_ERROR) <= volts <= high_v * (1 + _SUPPLY_ERROR),
        f"{qualifier}{volts:.2f} V",
        f"{low_v} to {high_v} V",
        f"A flat battery, a weak isolated supply or a wrong reference. Measure {pin} and VREFP",
    )


def _present(readings: Readings) -> NDArray[np.float64]:
    present: NDArray[np.float64] = readings.values_uv[readings.flags[:, 0] & LOST == 0]
    return present
