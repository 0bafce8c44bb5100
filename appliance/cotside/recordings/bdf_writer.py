"""Writes 24-bit BDF+ as the samples come, so that the file on disk is a whole file after every record."""

import math
import os
import unicodedata
from collections import deque
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cotside.api import CLIPPED, LIMIT_UV, LOST, STEPS_PER_UV, Channel, Samples, Stream
from cotside.recordings import edf_layout as layout

_SAMPLE_BYTES = 3
_TOP = 2**23 - 1
_TOP_IF_NOT_KNOWN = 8191
"""For a channel in another unit that has only the default limit. It fits a volume in mL, and resolves a flow in L/s."""
_NOTE_BYTES = 300
"""Room for annotations in each record of about a second. What does not fit goes into later records."""
_LONGEST_NOTE_BYTES = 200


class BdfWriter:
    """A BDF+ file that `open_recording` reads back with the same rate, roles, limits, flags and length.

    Voltages are stored on the box's grid of `STEPS_PER_UV`; any other channel on the finest binary grid that spans its
    limit. The file appears with its first record. With `flags` false, the signal that holds the flags is left out.
    With `durable`, each record reaches the disk before the header counts it. `first` is for the files of a run.
    """

    def __init__(
        self,
        path: Path | str,
        stream: Stream,
        *,
        start: datetime | None = None,
        simulated: bool = False,
        flags: bool = True,
        first: int | None = None,
        durable: bool = False,
        mode: int = 0o666,
    ) -> None:
        self.path, self.stream = Path(path), stream
        self.samples = 0
        """How many have been given to `write`."""
        self._start = start if start is None or start.tzinfo else start.astimezone(UTC)
        self._words = ([] if first is None else [f"first={first}"]) + (["simulated"] if simulated else [])
        self._durable = durable
        self._per_record = max(1, round(stream.rate_hz))
        self._record_s = Decimal(f"{self._per_record / stream.rate_hz:.6f}"[:8])
        self._origin_s = Decimal(start.microsecond if start else 0) / 1_000_000
        self._grids = [_grid(channel) for channel in stream.channels]
        self._flag_signals = math.ceil(len(stream.channels) / layout.CHANNELS_PER_FLAG_SIGNAL) if flags else 0
        self._waiting = np.empty((0, len(stream.channels) + self._flag_signals), np.int32)
        self._notes: deque[bytes] = deque()
        self._records = self._padding = self._skipped_records = 0
        self._draft = self.path.with_name(f".{self.path.name}.part")
        self._fd: int | None = os.open(self._draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode)
        self._signal_header = self._describe_signals()
        self._size = layout.BLOCK_BYTES + len(self._signal_header)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.close()
        else:
            self.abandon()

    @property
    def stored(self) -> int:
        """How many samples the file holds now."""
        return (self._records + self._skipped_records) * self._per_record - self._padding

    def write(self, samples: Samples) -> None:
        self.samples += len(samples)
        self._store(self._digitise(samples))

    def skip(self, rows: int) -> None:
        """A gap whose whole records take no room. The file is then BDF+D, which many programs do not read."""
        before = min(rows, self._per_record - len(self._waiting))
        # The last row is stored, so that the file has its length even if it ends here.
        records = max(0, rows - before - 1) // self._per_record
        self.write(Samples.gap(before, len(self._grids)))
        self._skipped_records += records
        self.samples += records * self._per_record
        self.write(Samples.gap(rows - before - records * self._per_record, len(self._grids)))

    def annotate(self, t: float, text: str, duration_s: float = 0.0) -> None:
        """Note something at `t` seconds from the file's first sample. A long text is cut short."""
        timing = f"{float(self._origin_s) + t:+.6f}" + (f"\x15{duration_s:.6f}" if duration_s > 0 else "")
        plain = "".join(char if char.isprintable() else " " for char in text)
        plain = plain.encode()[:_LONGEST_NOTE_BYTES].decode(errors="ignore")
        self._notes.append(f"{timing}\x14{plain}\x14\0".encode())

    def close(self) -> None:
        """Fill the last record, and as many more as the annotations still need, with rows flagged as lost."""
        if self._fd is None:
            return
        try:
            while len(self._waiting) or (self._notes and self._records):
                filler = self._digitise(Samples.gap(self._per_record - len(self._waiting), len(self._grids)))
                if len(self._waiting):
                    # Programs that ignore the flags would show a step to zero.
                    filler[:, : len(self._grids)] = self._waiting[-1, : len(self._grids)]
                self._store(filler, padding=len(filler))
        finally:
            self.abandon()

    def abandon(self) -> None:
        """Let go of the file and write no more, as after an error. It keeps the records that its header counts."""
        fd, self._fd = self._fd, None
        if fd is None:
            return
        try:
            if self._records:
                os.ftruncate(fd, self._size)
            else:
                self._draft.unlink(missing_ok=True)
        finally:
            os.close(fd)

    def _digitise(self, samples: Samples) -> NDArray[np.int32]:
        digital = np.zeros((len(samples), self._waiting.shape[1]), np.int32)
        for column, (top, steps) in enumerate(self._grids):
            values = samples.values[:, column]
            finite = np.isfinite(values)
            digital[:, column] = np.rint(np.clip(np.where(finite, values, 0.0), -top, top) * steps)
            if self._flag_signals:
                found = np.where(finite, CLIPPED * (np.abs(values) > top), LOST)
                bits = (samples.flags[:, column] & layout.STORED_FLAGS | found).astype(np.int32)
                word, place = divmod(column, layout.CHANNELS_PER_FLAG_SIGNAL)
                digital[:, len(self._grids) + word] |= bits << place * layout.FLAG_BITS
        return digital

    def _store(self, digital: NDArray[np.int32], padding: int = 0) -> None:
        rows = np.concatenate([self._waiting, digital])
        count = len(rows) // self._per_record
        self._waiting = rows[count * self._per_record :].copy()
        if not count:
            return
        by_signal = rows[: count * self._per_record].reshape(count, self._per_record, -1).transpose(0, 2, 1)
        words = np.ascontiguousarray(by_signal, "<i4").view(np.uint8).reshape(count, -1, 4)
        packed = words[:, :, :_SAMPLE_BYTES].reshape(count, -1)
        body = b"".join(packed[i].tobytes() + self._take_notes(self._records + i) for i in range(count))
        self._put(body, self._size)
        header = self._describe_file(self._records + count, self._padding + padding)
        self._put(header if self._records else header + self._signal_header, 0)
        if not self._records:
            self._draft.replace(self.path)
            if self._durable:
                sync_folder(self.path.parent)
        self._records += count
        self._padding += padding
        self._size += len(body)

    def _put(self, data: bytes, at: int) -> None:
        if self._fd is None:
            raise ValueError(f"{self.path} is closed")
        write_at(self._fd, data, at, durable=self._durable)

    def _take_notes(self, record: int) -> bytes:
        notes = f"+{self._origin_s + (record + self._skipped_records) * self._record_s:f}\x14\x14\0".encode()
        while self._notes and len(notes) + len(self._notes[0]) < _NOTE_BYTES:
            notes += self._notes.popleft()
        return notes.ljust(_NOTE_BYTES, b"\0")

    def _describe_file(self, records: int, padding: int) -> bytes:
        start = self._start or datetime(1985, 1, 1)
        date = f"{start:%d}-{layout.MONTHS[start.month - 1]}-{start:%Y}" if self._start else "X"
        words = [f"{layout.EQUIPMENT}{layout.FORMAT_VERSION}", *self._words]
        words += [f"z={start:%z}"] * bool(start.utcoffset()) + [f"pad={padding}"] * bool(padding)
        fields = {
            "patient": "X X X X",
            "recording": f"Startdate {date} X X {' '.join(words)}",
            "date": f"{start:%d.%m.%y}",
            "time": f"{start:%H.%M.%S}",
            "header size": layout.BLOCK_BYTES + len(self._signal_header),
            "variant": "BDF+D" if self._skipped_records else "BDF+C",
            "record count": records,
            "record duration": f"{self._record_s.normalize():f}",
            "signal count": len(self._signal_header) // layout.BLOCK_BYTES,
        }
        return layout.BDF_MAGIC + _pack(layout.FILE_FIELDS, [fields])[len(layout.BDF_MAGIC) :]

    def _describe_signals(self) -> bytes:
        signals = [
            _ranges(-top, top, steps)
            | {
                "label": channel.label,
                "transducer": f"role={channel.role} limit={float(channel.limit)} rate={float(self.stream.rate_hz)}",
                "unit": channel.unit,
                "samples per record": self._per_record,
            }
            for channel, (top, steps) in zip(self.stream.channels, self._grids, strict=True)
        ]
        unscaled = _ranges(-_TOP - 1, _TOP, 1)
        flags = unscaled | {"transducer": layout.FLAGS_TRANSDUCER, "samples per record": self._per_record}
        signals += [flags | {"label": f"Flags {i + 1}"} for i in range(self._flag_signals)]
        signals.append(unscaled | {"label": "BDF Annotations", "samples per record": _NOTE_BYTES // _SAMPLE_BYTES})
        return _pack(layout.SIGNAL_FIELDS, signals)


def write_at(fd: int, data: bytes, at: int, *, durable: bool) -> None:
    """Write all of `data`. A disk that is filling up takes a part before it reports the error."""
    done = 0
    while done < len(data):
        done += os.pwrite(fd, data[done:], at + done)
    if durable:
        os.fsync(fd)


def sync_folder(folder: Path) -> None:
    """Make the names in `folder` survive a power cut."""
    fd = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(fd)
    finally:
        os.close(fd)


def _grid(channel: Channel) -> tuple[int, int]:
    """The largest magnitude stored, and the steps per unit: whole numbers, which a header can state exactly."""
    if channel.unit == "uV":
        return int(LIMIT_UV), STEPS_PER_UV
    top = max(1, math.ceil(min(channel.limit, _TOP))) if channel.limit != LIMIT_UV else _TOP_IF_NOT_KNOWN
    return top, 1 << (_TOP // top).bit_length() - 1


def _ranges(low: int, high: int, steps: int) -> dict[str, object]:
    return {
        "physical minimum": low,
        "physical maximum": high,
        "digital minimum": low * steps,
        "digital maximum": high * steps,
    }


def _pack(widths: Mapping[str, int], rows: Sequence[Mapping[str, object]]) -> bytes:
    return b"".join(
        _ascii(str(row.get(name, "")))[:width].ljust(width) for name, width in widths.items() for row in rows
    )


def _ascii(text: str) -> bytes:
    letters = unicodedata.normalize("NFKD", text.replace("µ", "u"))
    return "".join(c if " " <= c <= "~" else "_" for c in letters if not unicodedata.combining(c)).encode()
