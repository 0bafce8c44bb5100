"""Runs the ADC: power-up, self-test, sampling, and recovery from whatever goes wrong.

All of that is one generator, which `read` runs for as long as its caller allows. So a chip can be reset and tested
again, a millisecond at a time, by the same thread that has a trigger pulse to end. Meanwhile `read` gives rows flagged
`LOST` at the chip's last known rate, and the gap keeps its length.
"""

import contextlib
from collections import Counter
from typing import Final, Never, get_args

import numpy as np

from cotside_hw.board import Board, Steps, finish, pause
from cotside_hw.chip import Chip
from cotside_hw.cmrr_record import CmrrRecord
from cotside_hw.common_electrode import CommonElectrode
from cotside_hw.errors import ChipError, Failure, SampleFault
from cotside_hw.frames import LOST, Readings
from cotside_hw.models import Input, Setup
from cotside_hw.report import Check, Report
from cotside_hw.sample_clock import SampleClock
from cotside_hw.sampler import Sampler
from cotside_hw.selftest import SelfTest, check_leads, lead_states
from cotside_hw.settings import Settings

_VERIFY_EVERY_NS: Final = 100e6
_VERIFY_SHARE: Final = 0.25
"""The registers are read a few at a time, each time in at most this share of a sample period."""
_RETRY_S: Final = 0.5
_RETEST_S: Final = (10.0, 600.0)
"""A chip that samples but failed its test is tested again, ever more seldom, since each test leaves a gap."""
_FAULT_HOLD_NS: Final = 2e9
_MAX_READ_S: Final = 1.0

_FAULT_CAUSES: Final[dict[SampleFault, str]] = {
    "torn_frame": "torn frame: a frame was corrupted on the bus. Shorten the wires or lower spi_hz",
    "missed_drdy": "missed DRDY: a conversion came with no edge. Check the DRDY wire",
}
_COMMON_OFF: Final = Check("leads", False, "common off", "all on", "The common electrode is loose")


class FrontEnd:
    def __init__(self, board: Board, settings: Settings) -> None:
        self.report = Report()
        """The result of the last completed self-test."""
        self.newest_ns = 0.0
        """When the last row that `read` gave was converted."""
        self._board = board
        self._settings = settings
        self._timing = SampleClock(settings.setup.rate_hz)
        self._block = max(1, int(settings.block_s * settings.setup.rate_hz))
        self._max_rows = round(_MAX_READ_S * settings.setup.rate_hz)
        self._empty = self._gap(0)
        self._chip: Chip | None = None
        self._sampler: Sampler | None = None
        self._common: CommonElectrode | None = None
        self._in_gap = False
        self._state_machine: Steps[Never] | None = None
        self._error: ChipError | None = None
        self._failures: Counter[Failure] = Counter()
        self._sample_faults: Counter[SampleFault] = Counter()
        self._reported_faults: Counter[SampleFault] = Counter()
        self._recent_fault = ("", 0.0)

    def open(self) -> Report:
        """Power up and test. Sampling begins with the first `read`."""
        with contextlib.suppress(OSError, ValueError):  # The test names what is wrong with the record.
            self.report.last_cmrr = CmrrRecord.load(self._settings.cmrr_path)
        finish(self._test())
        return self.report

    def read(self, timeout_s: float) -> Readings:
        """A block of samples, or none if it is not complete within `timeout_s`."""
        now_ns, timing = self._board.clock.now_ns, self._timing
        began_ns = time_ns = now_ns()
        deadline_ns = began_ns + timeout_s * 1e9
        if self._state_machine is None:
            self.newest_ns = began_ns
            self._state_machine = self._run()
            next(self._state_machine)
        while True:
            self._state_machine.send((deadline_ns - time_ns) / 1e9)
            time_ns = now_ns()
            if (sampler := self._sampler) and len(sampler.rows) >= self._block and not sampler.zeros:
                return self._take_block(sampler)
            # Rather than wake once more just to time out, return with the last sample that falls within the time.
            if time_ns >= deadline_ns or began_ns < timing.converted_ns > deadline_ns - timing.period_ns:
                # A gap stays a block behind the clock, clear of the first samples of a chip that is starting.
                return self._pad(time_ns - (self._block + 2) * timing.period_ns) if self._in_gap else self._empty

    def close(self) -> None:
        if self._state_machine is not None:
            self._state_machine.close()
        self._drop_chip()

    @property
    def fault(self) -> str | None:
        """The chip's or the bus's present fault and its likely cause. A sample fault is shown for two seconds."""
        if self._error:
            return str(self._error)
        now_ns = self._board.clock.now_ns()
        for sample_fault, cause in _FAULT_CAUSES.items():
            if self._sample_faults[sample_fault] > self._reported_faults[sample_fault]:
                self._reported_faults[sample_fault] = self._sample_faults[sample_fault]
                self._recent_fault = (cause, now_ns + _FAULT_HOLD_NS)
        cause, until_ns = self._recent_fault
        return cause if now_ns < until_ns else None

    @property
    def counts(self) -> dict[str, int]:
        """How often each thing has gone wrong since `open`."""
        failures = {name: self._failures[name] for name in get_args(Failure)}
        return failures | {name: self._sample_faults[name] for name in get_args(SampleFault)}

    @property
    def leads(self) -> dict[str, str]:
        """`on` or `off` by label, or `unknown` while there are no samples."""
        if self._sampler and self._sampler.newest_ns:
            return lead_states(self._settings, self._sampler.flags)
        return dict.fromkeys(lead_states(self._settings, bytes(len(self._settings.labels))), "unknown")

    @property
    def measured_rate_hz(self) -> float | None:
        return self._timing.measured_hz

    def _run(self) -> Steps[Never]:
        retest_s, latest_retest_s = _RETEST_S
        while True:
            if self._chip is None:
                yield from pause(self._board.clock, _RETRY_S)
            else:
                try:
                    yield from self._sample(self._chip, retest_s)
                    retest_s = min(2 * retest_s, latest_retest_s)
                except ChipError as error:
                    self._fail((yield from self._cause_of(error)))
                self._sampler, self._in_gap = None, True
            yield from self._test()

    def _test(self) -> Steps[None]:
        settings, report = self._settings, Report(last_cmrr=self.report.last_cmrr)
        try:
            self._chip = chip = yield from Chip.power_up(self._board, settings.bus_hz, settings.register_hz)
            report.chip = chip.model.name
            report.add(Check("id", True, chip.model.name, "ADS1294, 6, 8 or 9"))
            chip.model.check_setup(Setup(inputs=(Input(),) * settings.cmrr_channel))
            yield from SelfTest(chip, settings, self._timing, report).run()
            yield from chip.configure(settings.setup)
            self._error = None
        except ChipError as symptom:
            error = yield from self._cause_of(symptom)
            name = "id" if report.chip is None else "frames" if "registers" in report.checks else "registers"
            report.add(Check(name, False, error.failure.replace("_", " "), "no fault", error.detail))
            self._fail(error)
        self.report = report

    def _sample(self, chip: Chip, retest_s: float) -> Steps[None]:
        """Runs until the chip fails, or until it is time to test again one that failed its test."""
        timing = self._timing
        self._sampler = sampler = Sampler(chip, self._settings.setup, timing, self._sample_faults)
        began_ns = verified_ns = float(self._board.clock.now_ns())
        self._common = common = CommonElectrode(chip, self._settings.setup)
        groups = chip.register_groups(_VERIFY_SHARE / self._settings.setup.rate_hz)
        while True:
            sampler.poll((yield))
            if timing.converted_ns - verified_ns < _VERIFY_EVERY_NS:
                continue
            verified_ns = timing.converted_ns
            for addresses in groups:
                yield
                chip.verify_registers(addresses)
                converted_ns = timing.converted_ns
                while timing.converted_ns == converted_ns:
                    sampler.poll((yield))
            common.advance(timing.converted_ns, sampler.flags)
            if common.loose:
                self.report.add(_COMMON_OFF)
            elif not self.report.checks["leads"].passed:  # A box is often switched on before the leads go on.
                self.report.add(check_leads(self._settings, sampler.flags))
            if verified_ns - began_ns > retest_s * 1e9 and any(check.name != "leads" for check in self.report.failed):
                return

    def _cause_of(self, symptom: ChipError) -> Steps[ChipError]:
        """Bad frames, or none, may have a cause that the registers show."""
        try:
            if self._chip is not None and symptom.failure in ("silent", "zeros", "garbled"):
                yield from self._chip.verify_all_registers()
        except ChipError as cause:
            return cause
        return symptom

    def _fail(self, error: ChipError) -> None:
        if self._error is None or self._error.failure != error.failure:
            self._failures[error.failure] += 1
        self._error, self._in_gap = error, True
        self._reported_faults = self._sample_faults.copy()  # The failure explains them, so they are not reported.
        self._drop_chip()

    def _drop_chip(self) -> None:
        if self._chip is not None:
            with contextlib.suppress(ChipError):
                self._chip.reset()
        self._chip = None

    def _take_block(self, sampler: Sampler) -> Readings:
        period_ns = self._timing.period_ns
        if self._in_gap:
            # Half a period of slack rounds the gap to the nearest row.
            before_first_ns = sampler.newest_ns - (len(sampler.rows) - 0.5) * period_ns
            if before_first_ns - self.newest_ns >= period_ns:
                return self._pad(before_first_ns)
            self._in_gap = False
        readings = sampler.take(self._max_rows)
        if self._common:
            self._common.observe(readings)
        self.newest_ns = sampler.newest_ns - len(sampler.rows) * period_ns
        return readings

    def _pad(self, until_ns: float) -> Readings:
        rows = min(int((until_ns - self.newest_ns) / self._timing.period_ns), self._max_rows)
        if rows <= 0:
            return self._empty
        self.newest_ns += rows * self._timing.period_ns
        return self._gap(rows)

    def _gap(self, rows: int) -> Readings:
        shape = (rows, len(self._settings.labels))
        return Readings(np.zeros(shape), np.full(shape, LOST, np.uint8))
