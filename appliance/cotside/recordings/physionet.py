"""PhysioNet's WFDB records, read through the wfdb package."""

import contextlib
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cotside.api import CotsideError, Samples
from cotside.recordings.contents import Annotation, Contents, Signal, decode, with_gaps
from cotside.recordings.limits import check_channels, check_duration

# wfdb calls pandas in ways that are deprecated, which is nothing that a user can mend.
with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    import wfdb

_LARGEST_HEADER_BYTES = 1 << 20
_SAMPLE_BITS = {"8": 8, "16": 16, "24": 24, "32": 32, "61": 16, "80": 8, "160": 16, "212": 12}
_SAMPLE_BITS_PACKED = {"310": 32 / 3, "311": 32 / 3}
_DIFFERENCES = "8"


class Wfdb(Contents):
    format = "WFDB"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._name = str(path.absolute().with_suffix(""))
        if path.stat().st_size > _LARGEST_HEADER_BYTES:
            raise self._damaged("it is far too large for a header")
        with self._errors_in_words():
            header = wfdb.rdheader(self._name)
            check_channels(path, header.n_sig)
            if not (header.n_sig and header.fs > 0):
                raise self._damaged("its header gives no channels or no rate")
            check_duration(path, (header.sig_len or 0) / header.fs)
            self.start = header.base_datetime
            self._frame_hz = float(header.fs)
            self._whole: list[Any] | None = None
            if isinstance(header, wfdb.MultiRecord):
                frames = header.sig_len
                path = path.with_name(f"{next(name for name in header.seg_name if name != '~')}.hea")
                header = wfdb.rdheader(str(path.absolute().with_suffix("")))
            else:
                frames = self._count_frames(header)
            self._per_frame: list[int] = header.samps_per_frame
            self._declare(self._signal(header, i, unit, frames) for i, unit in enumerate(_units(path, header)))

    def read(self, columns: Sequence[int], start: int, stop: int) -> Samples:
        if self._whole is not None:
            return with_gaps(np.column_stack([self._whole[column][start:stop] for column in columns]))
        per_frame = self._per_frame[columns[0]]
        first, skip = divmod(start, per_frame)
        with self._errors_in_words():
            last = -(-stop // per_frame)
            record = wfdb.rdrecord(self._name, first, last, channels=list(columns), smooth_frames=False)
            return with_gaps(np.column_stack(record.e_p_signal)[skip : skip + stop - start])

    def annotations(self) -> list[Annotation]:
        if not self.path.with_suffix(".atr").is_file():
            return []
        with self._errors_in_words():
            marks = wfdb.rdann(self._name, "atr")
            return [
                Annotation(float(sample / (marks.fs or self._frame_hz)), note.strip("\0") or str(symbol))
                for sample, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True)
            ]

    def _count_frames(self, header: Any) -> int:
        if not header.sig_len or _DIFFERENCES in header.fmt:
            # wfdb can read these only from the start to the end.
            self._whole = wfdb.rdrecord(self._name, smooth_frames=False).e_p_signal
            return int(len(self._whole[0]) // header.samps_per_frame[0])
        held = min(self._frames_in(name, header) for name in set(header.file_name))
        if held >= header.sig_len:
            return int(header.sig_len)
        # wfdb reads ahead for a skewed signal, and to the end of a group of packed samples.
        held = max(0, held - max(skew or 0 for skew in header.skew) - 2 * (header.fmt[0] in ("212", "310", "311")))
        self._warn_truncated(int(held), header.sig_len, "frames")
        return int(held)

    def _frames_in(self, name: str, header: Any) -> float:
        """Infinite for a compressed file, whose size does not tell."""
        stored = [i for i, file_name in enumerate(header.file_name) if file_name == name]
        size = self.path.with_name(name).stat().st_size - (header.byte_offset[stored[0]] or 0)
        if (bits := (_SAMPLE_BITS | _SAMPLE_BITS_PACKED).get(header.fmt[stored[0]])) is None:
            return math.inf
        return math.floor(8 * size / bits / sum(header.samps_per_frame[i] for i in stored) + 1e-6)

    def _signal(self, header: Any, i: int, unit: str, frames: int) -> Signal:
        per_frame = header.samps_per_frame[i]
        step = abs(1 / header.adc_gain[i])
        return Signal(header.sig_name[i] or "", unit, self._frame_hz * per_frame, frames * per_frame, step=step)

    @contextlib.contextmanager
    def _errors_in_words(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                yield
        except FileNotFoundError as error:
            raise CotsideError(f"{self.path} needs {error.filename}, which is missing. Copy it too.") from error
        except (CotsideError, OSError):
            raise
        except Exception as error:  # wfdb raises errors of every class, the base class included.
            raise self._damaged(f"wfdb says {str(error)!r}") from error


def _units(path: Path, header: Any) -> list[str]:
    """wfdb drops what is not ASCII, which turns µV into V, and it takes an uncalibrated signal for millivolts."""
    lines = [line.split() for line in decode(path.read_bytes()).splitlines()]
    specifications = [words for words in lines if words and not words[0].lstrip("\ufeff").startswith("#")][1:]
    units = []
    for words, unit in zip(specifications, header.units, strict=True):
        gain, _, stated = "".join(words[2:3]).partition("/")
        units.append("" if re.fullmatch(r"[0.]*(\(.*\))?", gain) else stated or unit)
    return units
