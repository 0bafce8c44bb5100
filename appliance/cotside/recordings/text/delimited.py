"""CSV and its kin, as people and their programs save them."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from cotside.api import CotsideError
from cotside.recordings.contents import Annotation
from cotside.recordings.headings import names_time, time_unit_s
from cotside.recordings.text.cells import Notation, is_missing, is_number
from cotside.recordings.text.clock import Clock
from cotside.recordings.text.columns import Column, ColumnGroup, column_of_channel_names, group_columns
from cotside.recordings.text.lines import TextFile
from cotside.recordings.text.preamble import read_headings
from cotside.recordings.text.shape import find_shape
from cotside.recordings.text.statements import Statements, for_each_channel
from cotside.recordings.text.table import Layout, Table
from cotside.recordings.timing.axes import NO_RATE, TimeAxis, Timebase, find_axes, rows_with_time
from cotside.recordings.timing.slow_channels import at_own_rate
from cotside.recordings.timing.stamps import epoch_unit_s
from cotside.recordings.tracks import Track, TrackContents
from cotside.recordings.units import is_voltage
from cotside.recordings.values import Values, batches, value_at

_FORMAT = "delimited text"
_MOST_NOTE_TEXTS = 100_000


def read_delimited(file: TextFile) -> TrackContents:
    return _DelimitedParser(file).contents()


class _NoteParser:
    """Turns each text of a column into its number in `texts`, so that it can be spooled with the samples."""

    def __init__(self, label: str) -> None:
        self._label = label
        self.texts: dict[str, int] = {}

    def __call__(self, cell: str) -> float:
        if is_missing(cell):
            return math.nan
        if cell == "0":
            return -1.0
        text = f"{self._label} {cell}" if is_number(cell) else cell
        return self.texts.setdefault(text, len(self.texts)) if len(self.texts) < _MOST_NOTE_TEXTS else -1.0


class _DelimitedParser:
    def __init__(self, file: TextFile) -> None:
        self._file, self._path = file, file.path
        self._shape = shape = find_shape(file)
        notation = Notation(file.path)
        notation.learn(itertools.chain.from_iterable(shape.body[len(shape.body) // 2 :]), shape.delimiter)
        preamble = [*file.remarks, *file.head[: shape.first]]
        self._stated = Statements(preamble, shape.delimiter, notation.mark)
        self._columns = [
            Column(
                i,
                shape.kinds[i] if i < len(shape.kinds) else "empty",
                *heading,
                np.array([notation.number(row[i]) if i < len(row) else math.nan for row in shape.body]),
            )
            for i, heading in enumerate(read_headings(preamble, shape.delimiter, shape.used, self._stated))
        ]
        if names := column_of_channel_names(self._columns, shape.body):
            raise CotsideError(
                f"In {file.path} the channels take turns from row to row, as column {names.label or names.cell + 1!r} "
                "says. Save it with a column for each channel, as a pivot table gives."
            )
        self._groups = group_columns(self._columns)
        if not self._groups:
            raise CotsideError(f"{file.path} has times but no column of samples. Export the signals too.")
        self._signals = sorted((s for group in self._groups for s in group.signals), key=lambda column: column.cell)
        self._rates_hz, self._units = self._stated_rates_hz(), self._stated_units()
        times = [group.time for group in self._groups if group.time]
        self._clocks = {time.cell: Clock() for time in times if time.kind == "clock"}
        self._notes = {column.cell: _NoteParser(column.label) for column in self._columns if column.holds_notes()}
        self._layout = self._find_layout()
        self._table = Table(file, _FORMAT, self._layout, preamble)
        self._warnings: list[str] = []

    def contents(self) -> TrackContents:
        self._table.load(self._shape.first, until_blank=self._shape.in_sections)
        bases, values = zip(*map(self._timebase, self._groups), strict=True)
        axes, warnings = find_axes(self._path, bases)
        tracks = {
            column: self._track(column, axis, own, timed=group.time is not None)
            for group, axis, group_values in zip(self._groups, axes, values, strict=True)
            for column, own in zip(group.signals, group_values, strict=False)
        }
        contents = TrackContents(
            self._path,
            _FORMAT,
            [tracks[column] for column in self._signals],
            annotations=self._annotations(axes[0], values[0][len(self._groups[0].signals) :]),
            start=self._start(bases[0]),
            warnings=[*self._table.warnings(), *warnings, *self._warnings],
        )
        contents.no_rate = self._why_no_rate(axes)
        return contents

    def _stated_rates_hz(self) -> dict[Column, float | None]:
        stated = self._stated.rates_hz
        rates_hz = for_each_channel(stated, [s.label for s in self._signals], [s.cell for s in self._signals])
        # A title may name one channel and still mean them all.
        only_hz = stated[0].value if len({statement.value for statement in stated}) == 1 else None
        return {column: rate_hz or only_hz for column, rate_hz in zip(self._signals, rates_hz, strict=True)}

    def _stated_units(self) -> dict[Column, str]:
        stated = self._stated.units
        if len(stated) > 1 and len(stated) != len(self._signals) and not is_voltage(stated[0].value):
            self._stated.time_unit_s = self._stated.time_unit_s or time_unit_s(stated[0].value)
        units = for_each_channel(stated, [s.label for s in self._signals], [s.cell for s in self._signals])
        return {column: column.unit or unit or "" for column, unit in zip(self._signals, units, strict=True)}

    def _find_layout(self) -> Layout:
        group, *others = self._groups
        time = None if others or self._stamps_packets_only(group) else group.time or group.counter
        kept = {column.cell for g in self._groups for column in (g.time, g.counter, *g.signals) if column}
        cells = sorted((kept | self._notes.keys()) - {time.cell if time else None})
        parsers: dict[int, Callable[[str], float]] = {cell: clock.seconds for cell, clock in self._clocks.items()}
        width = max(len(self._shape.kinds), len(self._columns))
        return Layout(self._shape.delimiter, width, cells, time.cell if time else None, parsers | self._notes)

    def _stamps_packets_only(self, group: ColumnGroup) -> bool:
        if group.time is None:
            return False
        cell, body = group.time.cell, self._shape.body
        sampled = ~np.isnan([signal.first_values for signal in group.signals]).all(axis=0)
        unstamped = np.array([is_missing("".join(row[cell : cell + 1])) for row in body])
        return bool((sampled & unstamped).sum() > max(10, 0.4 * sampled.sum()))

    def _timebase(self, group: ColumnGroup) -> tuple[Timebase, list[Values]]:
        """With the values of the group's signals, and after those of the first group, the notes."""
        table = self._table
        notes = list(self._notes) if group is self._groups[0] else []
        values = [table.column(cell) for cell in (*(signal.cell for signal in group.signals), *notes)]
        rates_hz = [rate_hz for signal in group.signals if (rate_hz := self._rates_hz[signal])]
        base = Timebase(stated_hz=max(rates_hz, default=None))
        if group.time is None:
            return replace(base, counter=table.column(group.counter.cell) if group.counter else None), values
        times, counter = table.column(group.time.cell), table.column(group.counter.cell) if group.counter else None
        if self._layout.time is None:
            columns = values if counter is None else [*values, counter]
            times, columns, untimed = rows_with_time(times, columns, fill=len(self._groups) == 1)
            values, counter = columns[: len(values)], None if counter is None else columns[-1]
            if untimed:
                self._warnings.append(
                    f"Column {group.time.cell + 1} of {self._path.name} has no time for {untimed} of the samples of "
                    f"{group.signals[0].label!r}, so those are left out."
                )
        if counter is not None and not all((np.abs(batch) < 1e30).all() for _, batch in batches(counter)):
            counter = None
        own_unit_s = 1.0 if group.time.kind == "clock" else time_unit_s(group.time.label, group.time.unit)
        return replace(base, times=times, counter=counter, unit_s=own_unit_s or self._stated.time_unit_s), values

    def _track(self, column: Column, axis: TimeAxis, values: Values, *, timed: bool) -> Track:
        label = column.label or str(column.cell + 1)
        track = axis.track(label, self._units[column], values, self._table.defect(column.cell))
        if track.defect:
            return track
        stated_hz = self._rates_hz[column]
        track, warnings = at_own_rate(
            self._path, track, rows_are_timed=timed, stated_hz=stated_hz, times_s=axis.times_s
        )
        self._warnings += warnings
        return track

    def _annotations(self, axis: TimeAxis, columns: Sequence[Values]) -> Iterator[Annotation]:
        """A text that is repeated from row to row is one annotation."""
        for parser, column in zip(self._notes.values(), columns, strict=True) if axis.rate_hz else ():
            texts, last = list(parser.texts), -1.0
            for start, batch in batches(column):
                codes = np.nan_to_num(batch, nan=-1.0)
                for row in np.flatnonzero((np.diff(codes, prepend=last) != 0) & (codes >= 0)).tolist():
                    place = int(axis.timeline.places(start + row)) if axis.timeline else start + row
                    yield Annotation(place / (axis.rate_hz or 1.0), texts[int(codes[row])])
                last = codes[-1]

    def _start(self, base: Timebase) -> datetime | None:
        if self._clocks or base.times is None or not len(base.times):
            return min((clock.start for clock in self._clocks.values() if clock.start), default=None)
        first = value_at(base.times, 0)
        unit_s = epoch_unit_s(first)
        return datetime.fromtimestamp(first * unit_s, UTC) if unit_s and base.unit_s in (None, unit_s) else None

    def _why_no_rate(self, axes: Sequence[TimeAxis]) -> str:
        if any(column.kind == "text" and names_time(column.label, column.unit) for column in self._columns):
            return f"{NO_RATE}, and its times are neither plain numbers nor clock times"
        stated_hz = sorted({statement.value for statement in self._stated.rates_hz})
        if len(stated_hz) > 1 and not any(self._rates_hz.values()):
            return f"states rates of {' and '.join(f'{hz:g} Hz' for hz in stated_hz)}, and not which is whose"
        return next((axis.no_rate for axis in axes if axis.rate_hz is None), NO_RATE)


Delimited = read_delimited
"""The name in earlier releases."""
