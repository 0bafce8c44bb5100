"""Rounds samples to the recorder's resolution, makes them finite, and orders the channels as the stages expect."""

import numpy as np

from cotside.api import CLIPPED, LIMIT_UV, LOST, STEPS_PER_UV, Channel, CotsideError, Flags, Floats, Samples, Stream
from cotside.api.kernels import kernel

_ORDER = ("emg", "ecg", "intercostal", "reference")


class InputConditioner:
    """Picks the channels in use, EMG first. Voltages are rounded, and a lost sample repeats the last good one."""

    def __init__(self, stream: Stream) -> None:
        columns = [column for role in _ORDER for column in stream.columns(role)]  # type: ignore[arg-type]
        if not stream.columns("emg"):
            raise CotsideError("No channel has the role 'emg'. Name one with --emg, or in the [source] table.")
        channels: tuple[Channel, ...] = tuple(stream.channels[column] for column in columns)
        self.stream = Stream(stream.rate_hz, channels)
        self._width = len(stream.channels)
        self._columns = np.array(columns)
        self._voltage = np.array([channel.unit == "uV" for channel in channels])
        self._last = np.zeros(len(columns))

    def convert(self, samples: Samples) -> tuple[Floats, Flags]:
        values = np.empty((len(samples), len(self._columns)))
        flags = np.empty(values.shape, np.uint8)
        self.convert_into(samples, values, flags, np.empty(len(values), np.uint8))
        return values, flags

    def convert_into(self, samples: Samples, values: Floats, flags: Flags, doubt: Flags) -> None:
        """Until the quality stage has run, `doubt` is the first channel's flags."""
        given = np.ascontiguousarray(samples.values, np.float64)
        given_flags = np.ascontiguousarray(samples.flags, np.uint8)
        if not given.shape == given_flags.shape == (len(values), self._width):
            raise ValueError(f"samples shaped {given.shape} do not fit a stream of {self._width} channels")
        _convert(given, given_flags, self._columns, self._voltage, self._last, values, flags, doubt)


@kernel
def _convert(
    given: Floats,
    given_flags: Flags,
    columns: np.ndarray,
    voltage: np.ndarray,
    last: Floats,
    values: Floats,
    flags: Flags,
    doubt: Flags,
) -> None:
    for row in range(len(given)):
        for channel, column in enumerate(columns):
            value, flag = given[row, column], given_flags[row, column]
            if flag & LOST or not np.isfinite(value):
                value, flag = last[channel], flag | LOST
            elif voltage[channel]:
                if abs(value) >= LIMIT_UV:
                    value, flag = np.sign(value) * LIMIT_UV, flag | CLIPPED
                value = np.rint(value * STEPS_PER_UV) / STEPS_PER_UV
            last[channel] = values[row, channel] = value
            flags[row, channel] = flag
        doubt[row] = flags[row, 0]
