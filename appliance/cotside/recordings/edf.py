"""EDF, EDF+ and BDF(+), discontinuous files included.

edfio holds a whole BDF file in memory and pyEDFlib refuses discontinuous or truncated files, so this reads the records
itself, a few megabytes at a time.
"""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any, BinaryIO, get_args

import numpy as np
from numpy.typing import NDArray

from cotside.api import CotsideError, Event, Floats, Role, Samples
from cotside.recordings import edf_layout as layout
from cotside.recordings.contents import Annotation, Contents, Signal, decode
from cotside.recordings.edf_header import Header, Slot, number
from cotside.recordings.history import read_history
from cotside.recordings.limits import check_duration
from cotside.recordings.timeline import Timeline

_BATCH_BYTES = 4 << 20
_ONSET = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14")


class Edf(Contents):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._header = header = Header(path)
        self.format = header.format
        self._own = self._own_words()
        self._notes = [slot for slot in header.slots if slot.holds_annotations]
        self._flags = [s for s in header.slots if self._own and s.fields["transducer"] == layout.FLAGS_TRANSDUCER]
        self._slots = [slot for slot in header.slots if not slot.holds_annotations and slot not in self._flags]
        if self._own and len({slot.samples for slot in self._slots + self._flags}) > 1:
            raise self._damaged("its signals differ in length")
        self._records = self._count_records()
        self._origin_s, self._lengths, self._onsets_s = self._stretches()
        self._timelines: dict[int, Timeline] = {}
        self._declare(self._signal(slot) for slot in self._slots)
        if self._notes:
            self.format += "+D" if len(self._lengths) > 1 else "+"
        if (start := header.start()) and 0 <= self._origin_s < 1e8 and start.year < 9000:
            self.start = (start + timedelta(seconds=self._origin_s)).replace(tzinfo=self._own_zone())
        self.simulated = "simulated" in self._own
        self.first = self._own_count("first")

    def read(self, columns: Sequence[int], start: int, stop: int) -> Samples:
        timeline = self._timeline(self._slots[columns[0]])
        return timeline.read(start, stop, len(columns), lambda low, high: self._read_stored(columns, low, high))

    def annotations(self) -> list[Annotation]:
        found = []
        for slot in self._notes:
            for notes in self._note_bytes(slot, range(self._records)):
                for entry in notes.rstrip(b"\0").split(b"\0"):
                    if timing := _ONSET.match(entry):
                        t, duration_s = float(timing[1]) - self._origin_s, float(timing[2] or 0)
                        texts = entry[timing.end() :].split(b"\x14")
                        found += [Annotation(t, decode(text), duration_s) for text in texts if text]
        return sorted(found, key=lambda annotation: annotation.t)

    def history(self) -> list[Event]:
        return [] if self.first is None else read_history(self.path, self.first, self.signals[0])

    def _own_words(self) -> dict[str, str]:
        words = self._header.fields["recording"].split()[4:]
        if not words or not words[0].startswith(layout.EQUIPMENT):
            return {}
        if words[0] != f"{layout.EQUIPMENT}{layout.FORMAT_VERSION}":
            raise CotsideError(f"{self.path} is in the format {words[0]!r}, which needs a newer cotside. Upgrade it.")
        return _keyed(words)

    def _own_zone(self) -> tzinfo | None:
        """Our files are in UTC unless they state an offset. Other programs' say nothing."""
        try:
            return datetime.strptime(self._own["z"], "%z").tzinfo
        except KeyError:
            return UTC if self._own else None
        except ValueError:
            return None

    def _own_count(self, name: str) -> int | None:
        word = self._own.get(name, "")
        return int(word) if word.isdecimal() and len(word) < 16 else None

    def _count_records(self) -> int:
        header = self._header
        body_bytes = self.path.stat().st_size - header.size
        held = body_bytes // header.record_bytes
        check_duration(self.path, max(header.records, held) * header.record_s)
        if not held:
            raise self._damaged(f"its header claims records of {header.record_bytes} bytes, but {body_bytes} follow it")
        if held < header.records:
            self._warn_truncated(held, header.records, "records")
            self._own.pop("pad", None)
        elif self._own and header.records > 0:
            # The recorder counts a record only once it is safely on the disk.
            return header.records
        elif held > header.records:
            self._warn_unclosed(held, header.records, "records")
        return held

    def _stretches(self) -> tuple[float, NDArray[np.int64], Floats]:
        """The onset of the first record; then the records in each unbroken stretch, and its time from that onset."""
        record_s, last = self._header.record_s, self._records - 1
        whole = np.array([self._records]), np.zeros(1)
        if not self._notes:
            return 0.0, *whole
        tolerance_s = 0.5 * record_s / max(1, *(slot.samples for slot in self._header.slots))
        origin_s, last_s = self._record_onsets([0, last]).tolist()
        # Some programs mark a file with gaps as continuous, so the onset of the last record is checked too.
        if self._header.fields["variant"][3:5] != "+D" and not last_s - origin_s - last * record_s > record_s / 2:
            return (origin_s if math.isfinite(origin_s) else 0.0), *whole
        onsets_s = self._record_onsets(range(self._records)) - origin_s
        jumps_s = np.diff(onsets_s) - record_s
        if (wrong := ~(jumps_s > -record_s / 2)).any() or math.isnan(origin_s):
            raise self._damaged("the times of its records are missing or run backwards" + _near(wrong))
        check_duration(self.path, onsets_s[-1])
        heads = np.concatenate([[0], np.flatnonzero(jumps_s > tolerance_s) + 1])
        return origin_s, np.diff(heads, append=self._records), onsets_s[heads]

    def _record_onsets(self, records: Sequence[int]) -> Floats:
        timings = (_ONSET.match(notes) for notes in self._note_bytes(self._notes[0], records))
        return np.fromiter((float(timing[1]) if timing else math.nan for timing in timings), np.float64)

    def _note_bytes(self, slot: Slot, records: Sequence[int]) -> Iterator[bytes]:
        header = self._header
        with self.path.open("rb", buffering=0) as file:
            for record in records:
                file.seek(header.size + record * header.record_bytes + slot.offset)
                yield file.read(slot.samples * header.sample_bytes)

    def _timeline(self, slot: Slot) -> Timeline:
        if slot.samples not in self._timelines:
            rows = self._onsets_s * slot.samples / self._header.record_s
            self._timelines[slot.samples] = Timeline.of(self._lengths * slot.samples, rows)
        return self._timelines[slot.samples]

    def _signal(self, slot: Slot) -> Signal:
        fields = slot.fields
        stated: dict[str, Any] = _keyed(fields["transducer"].split()) if self._own else {}
        rate_hz = float(f"{slot.samples / self._header.record_s:.12g}")
        if math.isclose(exact_hz := number(stated.get("rate", "")), rate_hz, rel_tol=1e-4):
            rate_hz = exact_hz
        gain, _ = _scaling(slot)
        low, high = sorted([number(fields["physical minimum"]), number(fields["physical maximum"])])
        # A lopsided range was fitted to the data on export. The largest beat reaches it without having clipped.
        limit = min(high, -low) if math.isclose(high, -low, rel_tol=0.01) else math.nan
        limit = number(stated["limit"]) if "limit" in stated else limit
        return Signal(
            fields["label"],
            fields["unit"],
            rate_hz or None,
            max(0, len(self._timeline(slot)) - (self._own_count("pad") or 0)),
            absent=len(self._timeline(slot)) - self._records * slot.samples,
            limit=limit if limit > 0 else None,
            step=abs(gain) or None,
            role=stated["role"] if stated.get("role") in get_args(Role) else None,
            defect="" if gain else "its header gives it no range",
        )

    def _read_stored(self, columns: Sequence[int], start: int, stop: int) -> Samples:
        shape = stop - start, len(columns)
        samples = Samples(np.empty(shape), np.zeros(shape, np.uint8))
        per_record = self._slots[columns[0]].samples
        batch = max(1, _BATCH_BYTES // self._header.record_bytes) * per_record
        with self.path.open("rb") as file:
            for edge in range(start - start % per_record, stop, batch):
                low, high = max(edge, start), min(edge + batch, stop)
                records = _Records(file, self._header, low, high, per_record)
                part = samples[low - start : high - start]
                for i, column in enumerate(columns):
                    gain, offset = _scaling(self._slots[column])
                    part.values[:, i] = records.digital(self._slots[column]) * gain + offset
                    word, place = divmod(column, layout.CHANNELS_PER_FLAG_SIGNAL)
                    if word < len(self._flags):
                        bits = records.digital(self._flags[word]) >> place * layout.FLAG_BITS
                        part.flags[:, i] = bits & layout.STORED_FLAGS
        return samples


class _Records:
    """The same rows of any signal with `per_record` samples in a record."""

    def __init__(self, file: BinaryIO, header: Header, start: int, stop: int, per_record: int) -> None:
        self._file, self._header, self._rows = file, header, stop - start
        first, self._skip = divmod(start, per_record)
        self._count = -(-stop // per_record) - first
        self._at = header.size + first * header.record_bytes
        # One record can be the whole file, so of a single record only the rows wanted are read.
        self._bytes = self._fetch(self._at, self._count * header.record_bytes) if self._count > 1 else None

    def digital(self, slot: Slot) -> NDArray[np.int32]:
        width = self._header.sample_bytes
        if self._bytes is None:
            wanted = self._fetch(self._at + slot.offset + self._skip * width, self._rows * width)
            return self._integers(wanted, 0, (self._rows,), (width,))
        strides = self._header.record_bytes, width
        whole = self._integers(self._bytes, slot.offset, (self._count, slot.samples), strides)
        return whole.ravel()[self._skip : self._skip + self._rows]

    def _fetch(self, at: int, size: int) -> bytes:
        """With the bytes before it that make the first sample four bytes wide."""
        lead = 4 - self._header.sample_bytes
        self._file.seek(at - lead)
        if len(data := self._file.read(size + lead)) < size + lead:
            raise CotsideError(f"{self._file.name} shrank while it was being read. Try again on a copy.")
        return data

    def _integers(self, data: bytes, at: int, shape: tuple[int, ...], strides: tuple[int, ...]) -> NDArray[np.int32]:
        """Each sample is read as the top of a 32-bit word. The shift drops the rest and keeps the sign."""
        words: NDArray[np.int32] = np.ndarray(shape, "<i4", data, at, strides)
        return words >> 8 * (4 - self._header.sample_bytes)


def _scaling(slot: Slot) -> tuple[float, float]:
    """Gain and offset from digital to physical. The gain is 0 where the header's ranges are empty or garbled."""
    if slot.fields["label"].casefold() == "status" and slot.fields["unit"].casefold() in ("boolean", ""):
        # BioSemi's status word is a set of bits, whatever range the header gives it.
        return 1.0, 0.0
    low, high, digital_low, digital_high = (
        number(slot.fields[f"{kind} {end}"]) for kind in ("physical", "digital") for end in ("minimum", "maximum")
    )
    if not abs(digital_high - digital_low) >= 1 or math.isnan(high - low):
        return 0.0, 0.0
    gain = (high - low) / (digital_high - digital_low)
    return gain, low - gain * digital_low


def _keyed(words: Sequence[str]) -> dict[str, str]:
    return {word.partition("=")[0]: word.partition("=")[2] for word in words}


def _near(wrong: NDArray[np.bool_]) -> str:
    return f" at record {wrong.argmax() + 2}" if wrong.any() else ""
