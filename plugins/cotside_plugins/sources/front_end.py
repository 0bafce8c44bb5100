"""What the sources `ads129x` and `emulated` share: the driver as a source. They differ only in the board."""

import contextlib
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, TypeAlias, TypeVar

from pydantic import AfterValidator

from cotside.api import Channel, CotsideError, Device, Health, Params, Samples, Source, Stream, param
from cotside_hw.board import Board
from cotside_hw.chip import REGISTER_HZ
from cotside_hw.errors import HardwareError
from cotside_hw.front_end import FrontEnd
from cotside_hw.models import RATES_HZ, Input, Setup
from cotside_hw.report import Report
from cotside_hw.settings import Settings

_MOST_CHANNELS = 8
_GAINS = (1, 2, 3, 4, 6, 8, 12, 24)
_FRAME_BITS = 8 * 28
_REGISTER_BITS = 8 * 3


def _chip_rate(rate_hz: float) -> float:
    if rate_hz not in RATES_HZ:
        raise ValueError("the chip converts at 500, 1000, 2000 or 4000 Hz")
    return rate_hz


def _chip_gain(gain: int) -> int:
    if gain not in _GAINS:
        raise ValueError("the gains are 1, 2, 4, 6, 8 and 12; also 3 on an ADS129x, and 24 on an ADS1299")
    return gain


Rate: TypeAlias = Annotated[float, AfterValidator(_chip_rate)]
Gain: TypeAlias = Annotated[int, AfterValidator(_chip_gain)]


class FrontEndParams(Params):
    rate_hz: Rate = param(1000.0, "Sample rate: 500, 1000, 2000 or 4000", unit="Hz", ge=500, le=4000, rodent=2000.0)
    gain: Gain = param(6, "The amplifiers' gain", ge=1, le=24)
    gains: tuple[Gain, ...] = param((), "A gain for each channel, in place of `gain`")
    right_leg_drive: bool = param(True, "Drive the common electrode against the mains")
    srb1: bool = param(False, "An ADS1299 board whose N inputs share one electrode on SRB1, as a PiEEG's do")
    cmrr_limit_db: float = param(80.0, "The lowest CMRR that passes the self-test", unit="dB", ge=0, le=140)
    cmrr_channel: int = param(0, "The channel that records the fixture's drive; 0 for the last, if free", ge=0, le=8)
    spi_hz: int = param(
        0, "The SPI clock for frames; 0 for 2 MHz, or 4 MHz at the highest rate", unit="Hz", ge=0, le=15_000_000
    )
    register_hz: int = param(
        REGISTER_HZ, "The SPI clock for commands and registers", unit="Hz", ge=50_000, le=2_000_000
    )
    block_s: float = param(0.004, "Samples are passed on in blocks of this length", unit="s", ge=0.00025, le=0.004)


F = TypeVar("F", bound=FrontEndParams)


class FrontEndSource(Source[F]):
    cmrr_file: ClassVar[str]
    """In the state folder. Each kind of board has its own, so that an emulated figure never stands for a real one."""

    def __init__(self, params: F, device: Device, channels: Sequence[Channel]) -> None:
        super().__init__(params, device)
        _refuse_impossible(params, channels)
        self._stream = Stream(params.rate_hz, tuple(channels))
        inputs = (
            Input(gain, on_patient=channel.role in ("emg", "ecg", "intercostal"))
            for gain, channel in zip(params.gains or [params.gain] * len(channels), channels, strict=True)
        )
        self._settings = Settings(
            setup=Setup(int(params.rate_hz), tuple(inputs), params.right_leg_drive, params.srb1),
            labels=tuple(channel.label for channel in channels),
            cmrr_path=device.state_dir / self.cmrr_file,
            cmrr_limit_db=params.cmrr_limit_db,
            cmrr_channel=params.cmrr_channel,
            spi_hz=params.spi_hz,
            register_hz=params.register_hz,
            block_s=params.block_s,
        )
        self._resources = contextlib.ExitStack()
        self._front_end: FrontEnd | None = None

    @abstractmethod
    def board(self) -> contextlib.AbstractContextManager[Board]: ...

    def expected_stream(self) -> Stream:
        return self._stream

    def open(self) -> Stream:
        self.self_test()
        return self._stream

    def self_test(self) -> Report:
        """Open the source, and give what its self-test found."""
        self.close()
        try:
            board = self._resources.enter_context(self.board())
        except HardwareError as error:
            raise CotsideError(str(error)) from None
        self._front_end = self._resources.enter_context(contextlib.closing(FrontEnd(board, self._settings)))
        return self._front_end.open()

    def read(self, timeout_s: float) -> Samples:
        if (front_end := self._front_end) is None:
            raise RuntimeError("the source is not open")
        values_uv, flags = front_end.read(timeout_s)
        self.arrived_s = front_end.newest_ns / 1e9
        return Samples(values_uv, flags)

    def health(self) -> Health:
        if (front_end := self._front_end) is None:
            return Health()
        report, faults = front_end.report, {}
        if failed := report.failed:
            faults["selftest_failed"] = "; ".join(f"{each.name} ({each.figure}): {each.cause}" for each in failed)
        if fault := front_end.fault:
            faults["front_end_fault"] = fault
        cmrr, rate_hz = report.last_cmrr, front_end.measured_rate_hz
        info: dict[str, Any] = {
            "chip": report.chip,
            "selftest": {"passed": report.passed, "checks": [check.to_json() for check in report.checks.values()]},
            "cmrr_db": cmrr and cmrr.worst.db,
            "cmrr_at_least": cmrr and cmrr.worst.at_least,
            "cmrr_date": cmrr and cmrr.date,
            "leads": front_end.leads,
            "fault_counts": front_end.counts,
            "measured_rate_hz": rate_hz and round(rate_hz, 3),
        }
        return Health(faults, info)

    def close(self) -> None:
        self._front_end = None
        self._resources.close()


def _refuse_impossible(params: FrontEndParams, channels: Sequence[Channel]) -> None:
    if not 1 <= len(channels) <= _MOST_CHANNELS:
        raise CotsideError(f"The source has {len(channels)} channels, and a chip has from 1 to {_MOST_CHANNELS}.")
    if params.gains and len(params.gains) != len(channels):
        raise CotsideError(f"source.gains has {len(params.gains)} gains for {len(channels)} channels. Give one each.")
    if 0 < params.spi_hz < (slowest_hz := round(3 * _FRAME_BITS * params.rate_hz)):
        raise CotsideError(
            f"source.spi_hz = {params.spi_hz} cannot read {params.rate_hz:.0f} frames a second. "
            f"Raise it to at least {slowest_hz}, or lower source.rate_hz."
        )
    if params.register_hz < (slowest_hz := round(4 * _REGISTER_BITS * params.rate_hz)):
        raise CotsideError(
            f"source.register_hz = {params.register_hz} cannot read a register between two frames. "
            f"Raise it to at least {slowest_hz}, or lower source.rate_hz."
        )
