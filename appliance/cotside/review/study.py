"""A recording with all that is needed to run it: its channels, a reference from elsewhere, and the settings."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cotside.api import LOST, Change, CotsideError, Event, Profile, Role, Samples, Stream
from cotside.engine import config as configuration
from cotside.engine import document, offline
from cotside.engine.config import Config
from cotside.engine.pipeline import Step
from cotside.engine.registry import Registry
from cotside.recordings import Progress, Recording, describe, from_array, open_channel, open_recording
from cotside.recordings.choice import matching

Input: TypeAlias = str | os.PathLike[str] | ArrayLike
Labels: TypeAlias = str | Sequence[str]

_USUAL_BLOCK = 1 << 15
_LARGEST_BLOCK = 1 << 20
"""Any block gives the same events, so one that would only fill the memory is cut down."""
_SAME_START_S = 1.5


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to read a recording, and what to run on it."""

    profile: Profile | None = None
    preset: str | None = None
    config: Path | str | None = None
    overrides: Sequence[str] = ()
    ignore_history: bool = False
    emg: Labels = ()
    ecg: str | None = None
    intercostal: Labels = ()
    reference: str | None = None
    reference_ecg: str | None = None
    reference_file: Path | str | None = None
    reference_offset_s: float = 0.0
    rate_hz: float | None = None
    unit: str | None = None
    labels: Sequence[str] = ()
    block: int | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Those of a function's arguments that are options."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls) if field.name in arguments})

    def load_config(self) -> Config:
        path = Path(self.config) if self.config else None
        return configuration.load(path, self.overrides, self.profile, self.preset)


class Study:
    """`progress` hears of the parsing of a text file, which is done here."""

    def __init__(self, source: Input, options: Options, progress: Progress | None = None) -> None:
        if options.block is not None and options.block < 1:
            raise CotsideError(f"A block cannot hold {options.block} samples. Give 1 or more.")
        if options.reference_file and not (options.reference or options.reference_ecg):
            raise CotsideError("Name the channel to take from --reference-file, with --reference or --reference-ecg.")
        if options.reference_offset_s and not (options.reference_file and math.isfinite(options.reference_offset_s)):
            raise CotsideError("--reference-offset is the seconds by which a --reference-file starts later. Give both.")
        self._source, self.options = source, options
        own_reference = () if options.reference_file else options.reference or ()
        self.recording = self._open(options, progress, reference=own_reference)
        self.warnings = list(self.recording.warnings)
        self.config, self.history = self._settings()
        self.stream = self.recording.stream
        self._outside: Recording | None = None
        self.ecg_is_outside = _ecg_is_outside(options)
        if options.reference_ecg and not (self.ecg_is_outside or options.ecg):
            # The box's own files state roles, and a lead that is there to judge the plugins must not help them.
            self.stream = _without(self.stream, "ecg")
        if options.reference_file and options.reference:
            self._join(open_channel(options.reference_file, options.reference))

    @property
    def name(self) -> str:
        return self.recording.path.absolute().name

    def steps(self, progress: Progress | None = None) -> Iterator[Step]:
        return offline.steps(self.config, self.stream, self._chunks(progress), self.history)

    def read(self, start: int, stop: int) -> Samples:
        return self._with_reference(self.recording.read(start, stop), max(start, 0))

    def open_lead(self, label: str, *, outside: bool = False) -> Recording:
        """One channel of the recording, or of the reference file, opened as if it were the EMG."""
        if outside and self.options.reference_file:
            return open_recording(self.options.reference_file, emg=label)
        return self._open(replace(self.options, emg=label, ecg=None, intercostal=()))

    def open_marker(self, label: str) -> Recording:
        """The recording with this channel as its only reference."""
        return self._open(self.options, reference=label)

    def _open(self, options: Options, progress: Progress | None = None, reference: Labels = ()) -> Recording:
        roles: dict[str, Any] = {
            "emg": options.emg,
            "ecg": options.ecg,
            "intercostal": options.intercostal,
            "reference": reference,
        }
        if isinstance(self._source, str | os.PathLike):
            path = Path(self._source)
            return open_recording(path, rate_hz=options.rate_hz, unit=options.unit, progress=progress, **roles)
        if options.rate_hz is None:
            raise CotsideError("An array does not state its sample rate. Give it as rate_hz.")
        return from_array(self._source, options.rate_hz, unit=options.unit or "uV", labels=options.labels, **roles)

    def _settings(self) -> tuple[Config, list[Event]]:
        """A run of the box is done again as it was, unless the user asks for settings that it never had."""
        history = [] if self.options.ignore_history else self.recording.history
        changes = [event for event in history if isinstance(event, Change)]
        if not changes:
            return self.options.load_config(), history
        recorded = changes[0].processing
        if self.options.config or self.options.profile not in (None, recorded["device"]["profile"]):
            config = self.options.load_config()
            unchanged = any(config.processing() == change.processing for change in changes)
        else:
            config = _laid_over(recorded, self.options)
            unchanged = not (self.options.preset or self.options.overrides)
        if unchanged:
            return configuration.build(recorded), history
        self.warnings.append("The settings given replace those of the recorded run, so results may differ from it.")
        return config, [event for event in history if not isinstance(event, Change)]

    def _join(self, outside: Recording) -> None:
        own = _without(self.stream, "reference").channels
        self._outside, self.stream = outside, Stream(self.stream.rate_hz, own + outside.stream.channels)
        self.warnings += outside.warnings
        if self.recording.start and outside.start and not self.options.reference_offset_s:
            later_s = outside.start.timestamp() - self.recording.start.timestamp()
            if abs(later_s) > _SAME_START_S:
                self.warnings.append(
                    f"{outside.path.name} is taken to start with {self.name}, though its header says {later_s:+g} s. "
                    f"If the header is right, give --reference-offset {later_s:g}."
                )

    def _chunks(self, progress: Progress | None) -> Iterator[Samples]:
        done = 0
        for chunk in self.recording.chunks(min(self.options.block or _USUAL_BLOCK, _LARGEST_BLOCK)):
            yield self._with_reference(chunk, done)
            done += len(chunk)
            if progress:
                progress(done / self.recording.samples)

    def _with_reference(self, own: Samples, start: int) -> Samples:
        """The second file's channel as a last column, interpolated to our rate, and lost where that file has none."""
        if self._outside is None:
            return own
        t = np.arange(start, start + len(own)) / self.stream.rate_hz - self.options.reference_offset_s
        positions = t * self._outside.stream.rate_hz
        inside = (positions >= 0) & (positions < self._outside.samples)
        joined = Samples.gap(len(own), len(self.stream.channels))
        joined.values[:, :-1], joined.flags[:, :-1] = own.values, own.flags
        if len(positions := positions[inside]):
            first = int(positions[0])
            held = self._outside.read(first, int(positions[-1]) + 2)
            before = positions.astype(np.intp) - first
            joined.values[inside, -1] = np.interp(positions - first, np.arange(len(held)), held.values[:, 0])
            joined.flags[inside, -1] = (
                held.flags[before, 0] | held.flags[np.minimum(before + 1, len(held) - 1), 0] & LOST
            )
        return joined


def _ecg_is_outside(options: Options) -> bool:
    """With flow in a second file, the ECG lead may still be in the first."""
    if not (options.reference_file and options.reference_ecg):
        return False
    return not options.reference or matching(describe(options.reference_file), options.reference_ecg) is not None


def _without(stream: Stream, role: Role) -> Stream:
    return Stream(stream.rate_hz, tuple(replace(c, role="unused") if c.role == role else c for c in stream.channels))


def _laid_over(recorded: dict[str, Any], options: Options) -> Config:
    written, presets = configuration.build(recorded).processing(), Registry.installed().presets()
    if options.preset:
        document.edit(written, {"preset": options.preset}, presets)
    document.edit(written, document.parse_overrides(options.overrides), presets)
    return configuration.build(written)
