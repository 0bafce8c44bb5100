"""The part that each column of a table plays: time, counter, signal or notes; and which time goes with which signal."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cotside.api import Floats
from cotside.recordings.headings import names_counter, names_time, subject_of_time, time_unit_s
from cotside.recordings.labels import LabelKind, label_kind
from cotside.recordings.text.shape import CellKind
from cotside.recordings.timing.stamps import epoch_unit_s
from cotside.recordings.units import is_voltage

_NOTES = re.compile(
    r"(?:event|marker|mark|comment|note|annotation|remark|trigger)s?(?:[ _]?(?:text|name|label))?", re.I
)
_FEWEST_STEPS = 8


@dataclass(frozen=True, slots=True, eq=False)
class Column:
    cell: int
    kind: CellKind
    label: str
    unit: str
    first_values: Floats
    """In the first rows, with NaN where there is no number."""

    @property
    def numbers(self) -> Floats:
        return self.first_values[np.abs(self.first_values) < 1e30]

    def rises(self) -> bool:
        """Zeros that pad a short column do not count, nor does an odd step back."""
        steps = np.diff(np.trim_zeros(self.numbers, "b"))
        return bool(steps.any() and (steps >= 0).mean() > 0.98)

    def rises_evenly(self) -> bool:
        steps = np.diff(np.trim_zeros(self.numbers, "b"))
        if len(steps) < _FEWEST_STEPS or (steps <= 0).any():
            return False
        return bool(np.median(np.abs(steps - np.median(steps))) < 0.05 * np.median(steps))

    def is_named_time(self) -> bool:
        """`T` may be a temperature, so a short name counts only in the first column or over numbers that rise."""
        if self.kind != "number" or not names_time(self.label, self.unit) or is_voltage(self.unit):
            return False
        return not self.cell or "time" in self.label.casefold() or self.rises()

    def is_unnamed_time(self) -> bool:
        """The heading of a first column may be a word of any language, or the title of its row."""
        names_signal = self.unit or re.search(r"\d", self.label) or label_kind(self.label) is not LabelKind.UNKNOWN
        if self.kind != "number" or (self.label and (self.cell or names_signal)):
            return False
        is_unix = self.rises() and epoch_unit_s(self.numbers[0]) is not None
        return is_unix or (self.rises_evenly() and not self._is_whole())

    def is_counter(self) -> bool:
        """Of samples or of packets, wrapping or not. With no heading, only in the first column."""
        if self.kind != "number" or self.unit or not names_counter(self.label) or (self.cell and len(self.label) < 3):
            return False
        steps = np.diff(self.numbers)
        if len(steps) < _FEWEST_STEPS or not (steps > 0).any() or self.is_unnamed_time():
            return False
        if self.rises_evenly():
            return True
        moves = steps[steps != 0]
        if not self.label:
            return self._is_whole() and bool((steps == 1).mean() > 0.8 and np.ptp(self.numbers) >= 15)
        return self._is_whole() and bool((moves == np.median(moves[moves > 0])).mean() >= 0.5)

    def holds_notes(self) -> bool:
        return self.kind in ("text", "empty") and bool(_NOTES.fullmatch(self.label))

    def _is_whole(self) -> bool:
        return bool((self.numbers == np.rint(self.numbers)).all())


@dataclass(slots=True)
class ColumnGroup:
    """Signals that are sampled together."""

    time: Column | None = None
    counter: Column | None = None
    signals: list[Column] = field(default_factory=list)


def group_columns(columns: Sequence[Column]) -> list[ColumnGroup]:
    numeric = [column for column in columns if column.kind == "number"]
    counters = [column for column in numeric if len(numeric) > 1 and column.is_counter()]
    times = [column for column in columns if column.kind == "clock" or column.is_named_time()]
    for column in numeric if len(numeric) > 1 else ():
        # A ramp among the signals is one of them, unless the table begins with a ramp too.
        if column.is_unnamed_time() and (not column.cell or column.numbers[0] > 1e9 or (times and not times[0].cell)):
            times.append(column)
    times.sort(key=lambda column: column.cell)
    signals = [
        column
        for column in columns
        if column.kind == "number" or (column.kind == "empty" and column.label and not column.holds_notes())
        if column not in times and column not in counters
    ]
    groups = _by_time_column([time for time in times if time.kind == "clock" or time.rises()], signals)
    if len(groups) > 1:
        return groups
    time = groups[0].time if groups else _best(times)
    return [ColumnGroup(time, next(iter(counters), None), signals)] if signals else []


def _by_time_column(times: Sequence[Column], signals: Sequence[Column]) -> list[ColumnGroup]:
    """Each signal goes with the time column that is named for it, or else with the nearest one before it."""
    if not times or not signals:
        return []
    # Time columns with no signal between them are one time in several notations.
    neighbours = [list(run) for _, run in itertools.groupby(times, lambda t: sum(s.cell < t.cell for s in signals))]
    times_follow = times[0].cell > signals[0].cell and times[-1].cell > signals[-1].cell
    groups: dict[Column | None, ColumnGroup] = {}
    for signal in signals:
        subject = subject_of_time(signal.label)
        named = [time for time in times if (own := subject_of_time(time.label)) and own <= subject]
        before = [run for run in neighbours if run[0].cell < signal.cell]
        nearest = neighbours[len(before)] if times_follow else (before or neighbours[:1])[-1]
        time = named[0] if len(named) == 1 and not (len(nearest) == 1 and len(before) > 1) else _best(nearest)
        groups.setdefault(time, ColumnGroup(time)).signals.append(signal)
    return list(groups.values())


def _best(times: Sequence[Column]) -> Column | None:
    return min(times, key=lambda time: (not time_unit_s(time.label, time.unit), time.kind != "clock"), default=None)
