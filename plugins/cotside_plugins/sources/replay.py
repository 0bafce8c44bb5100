"""A recording, played as if it were happening now."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from pydantic import field_validator

from cotside.api import CotsideError, Device, Health, Params, Samples, Source, Stream, param
from cotside.recordings import Recording, open_recording
from cotside_plugins.sources.pace import Pace

_CHUNK_S = 1.0
_KEYS = {"emg": "emg", "rate": "rate_hz", "unit": "unit"}
"""The readers' messages name command-line options. These are the settings that do the same here."""
_OPTION = re.compile(rf"(?<= )--({'|'.join(_KEYS)})(?: LABEL| HZ)?")


class ReplayParams(Params):
    path: str = param("", "The file to play, or a folder of consecutive files")
    emg: tuple[str, ...] = param((), "Labels of the diaphragm EMG channels; empty where only one can be meant")
    ecg: str = param("", "Label of an ECG channel")
    intercostal: tuple[str, ...] = param((), "Labels of intercostal EMG channels")
    reference: tuple[str, ...] = param((), "Labels of reference channels, such as flow")
    rate_hz: float = param(0.0, "Sample rate, for a file that states none; 0 takes the file's", unit="Hz", ge=0)
    unit: str = param("", "V, mV or uV, for a file that states no unit")
    speed: float = param(1.0, "How many times faster than real time to play", ge=0.01, le=1000)

    @field_validator("emg", "intercostal", "reference", "ecg", mode="before")
    @classmethod
    def _labels(cls, given: Any, info: Any) -> Any:
        """One label needs no list around it, and a numbered channel no quotes."""
        if isinstance(given, str | int):
            return str(given) if info.field_name == "ecg" else [str(given)] if given != "" else []
        return [str(label) for label in given] if isinstance(given, list) else given


class Replay(Source[ReplayParams]):
    """Plays a recording at its own pace, and ends the run at its end."""

    _pace: Pace

    def __init__(self, params: ReplayParams, device: Device) -> None:
        super().__init__(params, device)
        self._chunks: Iterator[Samples] = iter(())
        self._held = Samples.gap(0, 0)
        self._given = 0
        self._info: dict[str, Any] = {}

    @cached_property
    def _recording(self) -> Recording:
        params = self.params
        if not params.path:
            raise CotsideError("The replay source has no file to play. Set source.path.")
        try:
            return open_recording(
                params.path,
                emg=params.emg,
                ecg=params.ecg,
                intercostal=params.intercostal,
                reference=params.reference,
                rate_hz=params.rate_hz or None,
                unit=params.unit or None,
            )
        except CotsideError as error:
            message = _OPTION.sub(lambda option: f"source.{_KEYS[option[1]]}", str(error))
            raise CotsideError(message) from error

    def expected_stream(self) -> Stream:
        return self._recording.stream

    def open(self) -> Stream:
        recording = self._recording
        self._chunks = recording.chunks(recording.stream.samples(_CHUNK_S))
        self._held = next(self._chunks)
        self._pace, self._given = Pace(recording.stream.rate_hz * self.params.speed), 0
        self._info = {"duration_s": recording.duration_s, "warnings": recording.warnings}
        return recording.stream

    def read(self, timeout_s: float) -> Samples | None:
        if not len(self._held):
            if (chunk := next(self._chunks, None)) is None:
                return None
            self._held = chunk
        due = self._pace.wait(self._given, timeout_s)
        samples, self._held = self._held[:due], self._held[due:]
        self._given += len(samples)
        return samples

    def health(self) -> Health:
        if not self._info:
            return Health()
        return Health(info=self._info | {"position_s": self._given / self._recording.stream.rate_hz})
