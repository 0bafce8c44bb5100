"""Stimuli in a marker channel: the pulses of an analog signal, or the codes of a digital one."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from cotside.api import LOST, CotsideError, Floats
from cotside.recordings import Annotation, Recording

_CHUNK = 1 << 17
_REST, _ACTIVE, _NOT_KNOWN = 1, 2, 3
_CODED_LABEL = re.compile(r"status|sti ?\d*", re.IGNORECASE)
_TRIGGER_BITS = 0xFFFF
"""BioSemi's status word has the trigger inputs here, and the state of the amplifier above."""
_MOST_CODES = 1000
_SETTLING_ROWS = 1
"""The lines of a parallel port may change a sample apart, which shows as another code for that long."""


class Marker:
    """The one reference channel of a recording."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        [self._column] = recording.stream.columns("reference")
        self.label = recording.stream.channels[self._column].label
        self.is_status_word = bool(_CODED_LABEL.fullmatch(self.label))

    def codes(self) -> list[Annotation] | None:
        """Each change to a code other than the resting one. None if the channel does not hold codes."""
        rows, codes, rows_held, last = [], [], Counter[float](), np.nan
        for start, values in zip(range(0, self._recording.samples, _CHUNK), self._chunks(), strict=True):
            known = ~np.isnan(values)
            if (np.abs(values[known] - np.rint(values[known])) > 1e-3).any() or (np.abs(values[known]) > 2**32).any():
                return None
            whole = np.rint(np.nan_to_num(values)).astype(np.int64)
            values = np.where(known, whole & _TRIGGER_BITS if self.is_status_word else whole, np.nan)
            levels, counts = np.unique(values[known], return_counts=True)
            rows_held.update(dict(zip(levels.tolist(), counts.tolist(), strict=True)))
            if len(rows_held) > _MOST_CODES:
                return None
            # A code that is there at the start, or after a gap, began at a time that is not known.
            changes = np.flatnonzero(np.abs(np.diff(values, prepend=last)) > 0)
            rows += (start + changes).tolist()
            codes += values[changes].tolist()
            last = values[-1]
        return list(self._onsets(rows, codes, rows_held)) if rows_held else None

    def _onsets(self, rows: list[int], codes: list[float], rows_held: Counter[float]) -> Iterator[Annotation]:
        # Inputs that are not connected stay high.
        idle_bits = int(np.bitwise_and.reduce(np.array(list(rows_held), np.int64))) if self.is_status_word else 0
        commonest = rows_held.most_common(1)[0][0]
        is_active_low = commonest == max(rows_held) and int(commonest) & 0xFF == 0xFF
        rest = idle_bits if idle_bits in rows_held and not is_active_low else commonest
        onset, before = None, rest
        for i, (row, code) in enumerate(zip(rows, codes, strict=True)):
            onset = row if onset is None else onset
            settling = i + 1 < len(rows) and rows[i + 1] - row <= _SETTLING_ROWS
            if settling and code != rest and (before != rest or codes[i + 1] != rest):
                continue
            if code != rest:
                shown = int(code) ^ int(rest) if is_active_low or rest == idle_bits else int(code)
                yield Annotation(onset / self._recording.stream.rate_hz, str(shown))
            onset, before = None, code

    def pulses(self, level: float | None) -> Floats:
        """The start of each. Rest is the side of `level` on which the channel spends most time, high or low."""
        label, chunks = self.label, self._chunks
        extremes = np.array([(np.fmin.reduce(values), np.fmax.reduce(values)) for values in chunks()])
        low, high = np.fmin.reduce(extremes[:, 0]), np.fmax.reduce(extremes[:, 1])
        if not low < high:
            raise CotsideError(f"Channel {label!r} never changes, so it marks no stimulus. Name another with --marker.")
        level = (low + high) / 2 if level is None else level
        if not low < level < high:
            raise CotsideError(
                f"Channel {label!r} never crosses {level:g}. Give a --marker-level from {low:g} to {high:g}."
            )
        sign = -1 if sum(np.nansum(np.sign(values - level)) for values in chunks()) > 0 else 1
        # A pulse is over only halfway back to rest, so that noise on a slow edge is not a second stimulus.
        at_rest = (values[sign * values < sign * level] for values in chunks())
        total, count = np.sum([(values.sum(), len(values)) for values in at_rest], axis=0)
        resting = total / count
        starts = _pulse_starts((sign * values for values in chunks()), sign * level, sign * (level + resting) / 2)
        if not starts:
            raise CotsideError(f"No pulse begins in channel {label!r}. Name another with --marker, or give --times.")
        return np.array(starts, np.float64) / self._recording.stream.rate_hz

    def _chunks(self) -> Iterator[Floats]:
        for chunk in self._recording.chunks(_CHUNK):
            yield np.where(chunk.flags[:, self._column] & LOST, np.nan, chunk.values[:, self._column])


def _pulse_starts(chunks: Iterator[Floats], active_from: float, rest_under: float) -> list[int]:
    """A pulse that is under way at the start, or after a gap, began at a time that is not known."""
    starts: list[int] = []
    done, last = 0, _NOT_KNOWN
    for values in chunks:
        states = np.select([np.isnan(values), values >= active_from, values < rest_under], [_NOT_KNOWN, _ACTIVE, _REST])
        decided = np.flatnonzero(states)
        course = np.append(last, states[decided])
        starts += (done + decided[(course[:-1] == _REST) & (course[1:] == _ACTIVE)]).tolist()
        done, last = done + len(values), course[-1]
    return starts
