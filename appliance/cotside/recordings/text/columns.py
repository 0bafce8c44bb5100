"""The part that each column of a table plays: time, counter, signal or notes; and which time goes with which signal."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cotside.api import Floats
from cotside.recordings.headings import names_counter, names_time, subject_of_time, time_unit_s
from cotside.recordings.labels import LabelKind, label_kind
from cotside.recordings.limits import MOST_CHANNELS
from cotside.recordings.text.shape import CellKind
from cotside.recordings.timing.stamps import epoch_unit_s
from cotside.recordings.units import is_voltage

_NOTES = re.compile(
    r"(?:event|marker|mark|comment|note|annotation|remark|trigger)s?(?:[ _]?(?:text|name|label))?", re.I
)
_ROW_NUMBERS = ("", "row", "index", "unnamed: 0")
_CHANNEL_NAMES = re.compile(r"(?:ch|chan|channel|kanal|sensor|signal|lead|variable)[ _]?(?:id|no|nr|name)?", re.I)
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
        if self.kind != "number" or (self.label and (self.cell or self._names_signal())):
            return False
        is_unix = self.rises() and epoch_unit_s(self.numbers[0]) is not None
        return is_unix or (self.rises_evenly() and not self._is_whole())

    def is_counter(self) -> bool:
        """Of samples or of packets. With no heading, only in the first column; with an unknown one, if it wraps."""
        steps = np.diff(self.numbers)
        if self.kind != "number" or self.unit or len(steps) < _FEWEST_STEPS or (self.cell and not self.label):
            return False
        if not (steps > 0).any() or self.is_unnamed_time():
            return False
        if not names_counter(self.label) or (self.cell and len(self.label) < 3):
            is_named = self._names_signal() or self.is_named_time()
            return not is_named and bool((steps < 0).any()) and self._counts_by_one()
        if self.rises_evenly():
            return True
        moves = steps[steps != 0]
        if not self.label:
            return self._counts_by_one()
        return self._is_whole() and bool((moves == np.median(moves[moves > 0])).mean() >= 0.5)

    def holds_notes(self) -> bool:
        return self.kind in ("text", "empty") and bool(_NOTES.fullmatch(self.label))

    def _names_signal(self) -> bool:
        return bool(self.unit or re.search(r"\d", self.label)) or label_kind(self.label) is not LabelKind.UNKNOWN

    def _counts_by_one(self) -> bool:
        return self._is_whole() and bool((np.diff(self.numbers) == 1).mean() > 0.8 and np.ptp(self.numbers) >= 15)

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
    stems = {_stem(time.label) for time in times} - {""}
    times += [c for c in numeric if c not in times and _stem(c.label) in stems and c.rises_evenly()]
    times.sort(key=lambda column: column.cell)
    times = [time for time in times if time is times[0] or not _is_duration(time, times[0])]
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
    return [ColumnGroup(time, _best_counter(counters), signals)] if signals else []


def _by_time_column(times: Sequence[Column], signals: Sequence[Column]) -> list[ColumnGroup]:
    """Each signal goes with the time column that is named for it, or else with the nearest one before it.

    Where all the times stand together, and there is one for each signal, they go in order.
    """
    if not times or not signals:
        return []
    # Time columns with no signal between them are one time in several notations.
    neighbours = [list(run) for _, run in itertools.groupby(times, lambda t: sum(s.cell < t.cell for s in signals))]
    times_follow = times[0].cell > signals[0].cell and times[-1].cell > signals[-1].cell
    any_named = any(subject_of_time(t.label) & subject_of_time(s.label) for t in times for s in signals)
    if len(neighbours) == 1 and len(times) == len(signals) > 1 and not any_named and _are_different_clocks(times):
        return [ColumnGroup(time, None, [signal]) for time, signal in zip(times, signals, strict=True)]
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


def _best_counter(counters: Sequence[Column]) -> Column | None:
    """Row numbers may have been added after a loss. Where a heading repeats, each counts the rows of one export."""
    labels = [_stem(counter.label) for counter in counters]
    single = [counter for counter in counters if labels.count(_stem(counter.label)) == 1]
    return min(single, key=lambda counter: counter.label.casefold() in _ROW_NUMBERS, default=None)


def _stem(label: str) -> str:
    """Without the number by which a program tells repeated headings apart."""
    return re.sub(r"[ ._]*\d+$", "", label.casefold())


def _is_duration(column: Column, first_time: Column) -> bool:
    """`Inspiratory time (s)` is a signal. A clock keeps rising, or is headed as the first one is."""
    if column.kind == "clock" or _stem(column.label) == _stem(first_time.label) or not len(column.numbers):
        return False
    moves = np.diff(np.trim_zeros(column.numbers, "b")) > 0
    moves_on = column.rises() and (moves.all() or moves.sum() >= _FEWEST_STEPS)
    return not (moves_on or epoch_unit_s(column.numbers[0]))


def _are_different_clocks(times: Sequence[Column]) -> bool:
    """Not one time in several units, nor the stamps of a host beside those of a device."""
    if not all(time.rises_evenly() for time in times) or len({time_unit_s(t.label, t.unit) for t in times}) > 1:
        return False
    steps = [float(np.median(np.diff(np.trim_zeros(time.numbers, "b")))) for time in times]
    return 1.05 < max(steps) / min(steps) < 900


def column_of_channel_names(columns: Sequence[Column], rows: Sequence[Sequence[str]]) -> Column | None:
    """In a table with a row for each channel and time, the column that says whose the row is."""
    times = [
        [row[c.cell] for row in rows if c.cell < len(row)] for c in columns if c.kind == "clock" or c.is_named_time()
    ]
    times_repeat = any(len(set(cells)) < 0.7 * len(cells) for cells in times)
    for column in columns:
        is_named = bool(_CHANNEL_NAMES.fullmatch(column.label))
        is_text = column.kind == "text" and not column.holds_notes()
        if sum([is_named, is_text, times_repeat]) >= 2 and (is_text or column.kind == "number"):
            cells = [row[column.cell] for row in rows if column.cell < len(row)]
            changes = sum(before != after for before, after in itertools.pairwise(cells))
            if 1 < len(set(cells)) <= min(MOST_CHANNELS, changes / 4) and (is_named or changes > len(cells) / 2):
                return column
    return None
