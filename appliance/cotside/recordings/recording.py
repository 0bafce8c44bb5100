"""The chosen channels of a file as one stream: at one rate, with voltages in µV."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from cotside.api import LIMIT_UV, Channel, CotsideError, Event, Role, Samples, Stream
from cotside.recordings.contents import Annotation, Contents, Signal
from cotside.recordings.limits import GOOD_RATE_HZ, HIGHEST_RATE_HZ, LOWEST_RATE_HZ, check_duration
from cotside.recordings.units import MICROVOLTS, voltage_unit

_VOLTAGE_ROLES = ("emg", "ecg", "intercostal")
_READ_AHEAD_VALUES = 1 << 16
_COARSE_STEP_UV = 2.0
"""A preterm infant's EMG can be as small as this."""
_PLAUSIBLE_SPREAD_UV = (0.05, 20_000.0)
"""From under any amplifier's noise to over any surface EMG."""


class Recording:
    """Made by `open_recording`, `open_channel` or `from_array`. It keeps no file open, so there is nothing to close."""

    def __init__(
        self, contents: Contents, roles: Mapping[int, Role], rate_hz: float | None = None, unit: str | None = None
    ) -> None:
        self._contents = contents
        self._columns = list(roles)
        self.path: Path = contents.path
        self.start: datetime | None = contents.start
        self.simulated: bool = contents.simulated
        self.warnings: list[str] = list(contents.warnings)
        self._signals = [self._readable(contents.signals[column]) for column in roles]
        emg = [signal for signal, role in zip(self._signals, roles.values(), strict=True) if role == "emg"]
        self._main = (emg or self._signals)[0]
        """The channel whose rate and length the stream has."""
        self.samples: int = self._main.samples
        """The length, gaps included."""
        rate_hz = self._rate(rate_hz)
        self._time_scale = (self._main.rate_hz or rate_hz) / rate_hz
        check_duration(self.path, self.samples / rate_hz)
        for signal in self._signals:
            same_rate = signal.relative_rate == self._main.relative_rate
            if signal.rate_hz is None and same_rate and signal.samples != self.samples:
                raise CotsideError(f"Channel {signal.label!r} of {self.path} has no known rate. Leave it out.")
        if emg:
            self._check_emg_rate(emg, rate_hz)
        given = None if unit is None else voltage_unit(unit)
        scaled = [self._channel(s, role, given) for s, role in zip(self._signals, roles.values(), strict=True)]
        self.stream: Stream = Stream(rate_hz, tuple(channel for channel, _ in scaled))
        self._scales = np.array([scale for _, scale in scaled])
        self._check_amplitude()
        if contents.first:
            self.warnings.append(
                f"{self.path.name} begins {contents.first / rate_hz:g} s into its run. Times count from there, "
                "and results may differ from the live ones while the algorithms learn."
            )

    @property
    def duration_s(self) -> float:
        return self.samples / self.stream.rate_hz

    @cached_property
    def annotations(self) -> list[Annotation]:
        """In order of time."""
        return [
            Annotation(note.t * self._time_scale, note.text, note.duration_s * self._time_scale)
            for note in self._contents.annotations()
        ]

    @cached_property
    def history(self) -> list[Event]:
        """For a recording by the box, what was done to it, such as each `Change` and `Mark`, in the order it came."""
        return self._contents.history()

    def chunks(self, rows: int, start: int = 0, stop: int | None = None) -> Iterator[Samples]:
        """Samples `start` to `stop`, `rows` at a time. The last chunk may be shorter."""
        if rows < 1:
            raise ValueError("a chunk needs at least one row")
        stop = self.samples if stop is None else min(stop, self.samples)
        batch = rows * max(1, _READ_AHEAD_VALUES // (rows * len(self._columns)))
        for low in range(max(start, 0), stop, batch):
            samples = self.read(low, min(low + batch, stop))
            for at in range(0, len(samples), rows):
                yield samples[at : at + rows]

    def read(self, start: int = 0, stop: int | None = None) -> Samples:
        """Samples `start` to `stop` in one piece, or those of them that the recording has."""
        start, stop = max(start, 0), self.samples if stop is None else min(stop, self.samples)
        if stop <= start:
            return Samples.gap(0, len(self._columns))
        groups: dict[tuple[float, int], list[int]] = {}
        for i, signal in enumerate(self._signals):
            groups.setdefault((self._rate_ratio(signal), signal.samples), []).append(i)
        try:
            if len(groups) == 1:
                samples = self._contents.read(self._columns, start, stop)
            else:
                samples = Samples.gap(stop - start, len(self._columns))
                for group in groups.values():
                    part = self._read_resampled(group, start, stop)
                    samples.values[: len(part), group], samples.flags[: len(part), group] = part.values, part.flags
        except OSError as error:
            raise CotsideError(f"Cannot read {error.filename or self.path}: {error.strerror}.") from error
        if (self._scales != 1).any():
            # A value too large to scale is far beyond any limit, and stays so.
            np.multiply(samples.values.clip(-1e300, 1e300), self._scales, out=samples.values)
        return samples

    def _read_resampled(self, group: Sequence[int], start: int, stop: int) -> Samples:
        """Interpolated along straight lines to the stream's rate. Short, if these signals end early."""
        signal, columns = self._signals[group[0]], [self._columns[i] for i in group]
        ratio = self._rate_ratio(signal)
        positions = np.arange(start, min(stop, math.ceil(signal.samples / ratio))) * ratio
        if not len(positions):
            return Samples.gap(0, len(group))
        before, after = (np.minimum(edge(positions), signal.samples - 1).astype(int) for edge in (np.floor, np.ceil))
        low = int(before[0])
        held = self._contents.read(columns, low, int(after[-1]) + 1)
        share = (positions - before)[:, None]
        left, right = held.values[before - low], held.values[after - low]
        return Samples(left + (right - left) * share, held.flags[before - low] | held.flags[after - low])

    def _rate_ratio(self, signal: Signal) -> float:
        if signal.rate_hz:
            return signal.rate_hz / (self._main.rate_hz or self.stream.rate_hz)
        return signal.relative_rate / self._main.relative_rate

    def _readable(self, signal: Signal) -> Signal:
        if defect := signal.defect or ("" if signal.samples else "it holds no samples"):
            raise CotsideError(
                f"Channel {signal.label!r} of {self.path} cannot be read: {defect}. Export it again, or choose another."
            )
        return signal

    def _rate(self, given_hz: float | None) -> float:
        stated_hz = self._main.rate_hz
        if given_hz is None:
            if stated_hz is None:
                raise CotsideError(f"{self.path} {self._contents.no_rate}. Give the rate with --rate HZ.")
            return stated_hz
        if not 0 < given_hz < math.inf:
            raise CotsideError(f"A sample rate of {given_hz:g} Hz is not possible. Give --rate in Hz.")
        if stated_hz and not math.isclose(stated_hz, given_hz, rel_tol=1e-6):
            self.warnings.append(f"{self.path.name} states {stated_hz:g} Hz, but {given_hz:g} Hz is used, as given.")
        return float(given_hz)

    def _check_emg_rate(self, emg: Sequence[Signal], rate_hz: float) -> None:
        rates_hz = [s.rate_hz or rate_hz * s.relative_rate / self._main.relative_rate for s in emg]
        if len(set(rates_hz)) > 1:
            rates = ", ".join(f"{s.label!r} at {hz:g} Hz" for s, hz in zip(emg, rates_hz, strict=True))
            raise CotsideError(f"The EMG channels differ in rate: {rates}. Name channels of one rate with --emg.")
        sampled = f"Channel {emg[0].label!r} of {self.path.name} has a sample rate of {rate_hz:g} Hz"
        if rate_hz < LOWEST_RATE_HZ:
            raise CotsideError(
                f"{sampled}, too slow for EMG, which needs at least {LOWEST_RATE_HZ:g} Hz. "
                "Name a faster channel with --emg, or export the recording at its full rate."
            )
        if rate_hz > HIGHEST_RATE_HZ:
            raise CotsideError(
                f"{sampled}, and the limit is {HIGHEST_RATE_HZ:g} Hz. Export it at a lower rate, "
                "or give the true one with --rate."
            )
        if rate_hz < GOOD_RATE_HZ:
            self.warnings.append(f"{sampled}. Under {GOOD_RATE_HZ:g} Hz much of the EMG is missing, so results suffer.")

    def _channel(self, signal: Signal, role: Role, given: str | None) -> tuple[Channel, float]:
        """The channel, and the factor that brings its values to its unit."""
        if role not in _VOLTAGE_ROLES:
            # A ventilator's output of some volts would not fit the range of µV, so a reference keeps its unit.
            return Channel(signal.label, role, signal.unit, min(signal.limit or LIMIT_UV, LIMIT_UV)), 1.0
        unit = signal.unit
        if given and (role == "emg" or unit not in MICROVOLTS or unit == self._main.unit):
            if unit not in ("", given):
                self.warnings.append(f"Channel {signal.label!r} states the unit {unit}, but {given} is used, as given.")
            unit = given
        if unit not in MICROVOLTS:
            cause = f"is in {unit!r}, which is not a known unit of voltage" if unit else "does not state its unit"
            raise CotsideError(f"Channel {signal.label!r} of {self.path} {cause}. Give it with --unit V, mV or uV.")
        scale = MICROVOLTS[unit]
        if role == "emg" and (step_uv := (signal.step or 0) * scale) > _COARSE_STEP_UV:
            self.warnings.append(
                f"Channel {signal.label!r} has a resolution of {step_uv:.3g} µV, so a weak EMG is lost in "
                "quantisation. Export it in 24 bits, or remove its DC offset and narrow its range first."
            )
        return Channel(signal.label, role, "uV", min((signal.limit or math.inf) * scale, LIMIT_UV)), scale

    def _check_amplitude(self) -> None:
        """Warn of an EMG whose size suggests a wrong unit, going by two seconds from the middle."""
        if not (columns := self.stream.columns("emg")):
            return
        start = max(0, self.samples // 2 - self.stream.samples(1))
        probe = self.read(start, start + self.stream.samples(2))
        for column in columns:
            values = probe.values[probe.flags[:, column] == 0, column].clip(-1e30, 1e30)
            if not len(values):
                continue
            low, middle, high = np.sort(values)[[len(values) // 10, len(values) // 2, len(values) * 9 // 10]]
            label = self.stream.channels[column].label
            if high > low and not _PLAUSIBLE_SPREAD_UV[0] <= high - low <= _PLAUSIBLE_SPREAD_UV[1]:
                self.warnings.append(
                    f"Channel {label!r} spans about {high - low:.3g} µV, which is not the size of an EMG. "
                    "If its unit is wrong, give the true one with --unit."
                )
            elif abs(middle) > LIMIT_UV:
                self.warnings.append(
                    f"Channel {label!r} lies at {middle / 1e6:.3g} V, and beyond {LIMIT_UV / 1e6:.3g} V it counts as "
                    "clipped. Remove its DC offset, or give the true unit with --unit."
                )
