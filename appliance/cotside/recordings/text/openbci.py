"""OpenBCI GUI text: `%` header lines with the rate, then rows that begin with a packet counter that wraps.

The timestamps are those of arrival over the radio, in bursts. So the counter shows the gaps, and the timestamps only
say how often it wrapped in one.
"""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from cotside.recordings.contents import damaged
from cotside.recordings.limits import check_duration
from cotside.recordings.text.cells import find_delimiter, is_number, split, trimmed, usual_width
from cotside.recordings.text.lines import TextFile
from cotside.recordings.text.table import Layout, Table
from cotside.recordings.timeline import Timeline

_RATE = re.compile(r"sample rate ?= ?(\d{1,6}(?:[.,]\d+)?)", re.IGNORECASE)
_CHANNELS = re.compile(r"number of channels ?= ?(\d{1,3})", re.IGNORECASE)
_BATCH = 1 << 18
_EPOCH_RANGE_S = (1e9, 1e10)
_DRIFT_SHOWS_AFTER_S = 60.0
_NOTABLE_DRIFT = 0.002


class OpenBci(Table):
    format = "OpenBCI text"

    @staticmethod
    def recognises(head: Sequence[str]) -> bool:
        return any(line.strip(' "').lower().startswith("%openbci") for line in head[:20])

    def __init__(self, file: TextFile) -> None:
        delimiter = find_delimiter(file.head)
        rows = [split(line, delimiter) for line in file.head]
        first = next((i for i, row in enumerate(rows) if len(row) > 1 and all(map(is_number, row[:2]))), None)
        header = "\n".join(file.head[:first])
        rate = _RATE.search(header)
        if first is None or not rate or not (rate_hz := float(rate[1].replace(",", "."))):
            raise damaged(file.path, self.format, "it has no '%Sample Rate' line or no samples")
        names = _names(rows[:first], trimmed(rows[first]), header)
        stamp = next((i for i, name in enumerate(names) if name.casefold() == "timestamp"), None)
        channels = [i for i, name in enumerate(names) if i and not re.match("timestamp|not used|$", name.casefold())]
        width = max(len(names), usual_width(rows[first:]))
        cells = channels if stamp is None else [*channels, stamp]
        super().__init__(file, Layout(delimiter, width, cells, time=0), file.head[:first])
        self._stamps = None if stamp is None else len(channels)
        self._load(first)
        if self._length > 1:
            self._find_gaps(rate_hz)
        self._finish([(names[i], "uV" if names[i].casefold().startswith("exg") else "") for i in channels], rate_hz)

    def _find_gaps(self, rate_hz: float) -> None:
        counts = self._times(0, min(self._length, _BATCH))
        step = max(1.0, float(np.median(np.diff(counts))))
        # The Cyton counts to 255 and the Ganglion to 200; over Wi-Fi or from a file the counter may never wrap.
        top = float(counts.max())
        cycle = np.inf if top > 255 else 256.0 if top > 200 or (np.diff(counts) >= 0).all() else max(top, 0) + step
        heads, missing = [0], [0.0]
        for start in range(0, self._length - 1, _BATCH):
            steps = np.diff(self._times(start, min(self._length, start + _BATCH + 1)))
            skipped = (np.maximum(steps, 0) if cycle == np.inf else steps % cycle) // step - 1
            for at in np.flatnonzero(skipped > 0).tolist():
                unseen = (self._stamp_s(start + at + 1) - self._stamp_s(start + at)) * rate_hz - skipped[at]
                wraps = round(unseen * step / cycle) if unseen > 0 else 0
                heads.append(start + at + 1)
                missing.append(skipped[at] + (wraps * cycle / step if wraps else 0))
        check_duration(self.path, sum(missing) / rate_hz)
        self._timeline = Timeline.of(np.diff(heads, append=self._length), np.cumsum(missing) + heads)
        self._compare_clocks(len(self._timeline), rate_hz)

    def _compare_clocks(self, rows: int, rate_hz: float) -> None:
        began_s, ended_s = self._stamp_s(0), self._stamp_s(self._length - 1)
        if began_s > 0:
            self.start = datetime.fromtimestamp(began_s, UTC)
        if ended_s - began_s >= _DRIFT_SHOWS_AFTER_S:
            true_hz = (rows - 1) / (ended_s - began_s)
            if abs(true_hz / rate_hz - 1) > _NOTABLE_DRIFT:
                self.warnings.append(
                    f"{self.path.name} states {rate_hz:g} Hz, but its timestamps show {true_hz:.2f} Hz, so times "
                    f"drift from the wall clock. To follow that clock, give --rate {true_hz:.2f}."
                )

    def _stamp_s(self, row: int) -> float:
        """Seconds since 1970, which some versions write in milliseconds. NaN if there is none."""
        stamp = np.nan if self._stamps is None else float(self._rows.read([self._stamps], row, row + 1)[0, 0])
        return next((s for s in (stamp, stamp / 1000) if _EPOCH_RANGE_S[0] < s < _EPOCH_RANGE_S[1]), np.nan)


def _names(above: Sequence[list[str]], first_row: Sequence[str], header: str) -> list[str]:
    """Before version 5 there is no row of names."""
    named = [trimmed(row) for row in above if len(trimmed(row)) > 1 and re.match(r"[^%]*index", row[0].casefold())]
    if named:
        return named[-1]
    count = int(found[1]) if (found := _CHANNELS.search(header)) else 0
    return ["Sample Index", *(f"EXG Channel {i}" for i in range(min(count, len(first_row) - 1)))]
