"""Parses and checks the header of an EDF or BDF file."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from cotside.api import CotsideError
from cotside.recordings.contents import damaged, decode
from cotside.recordings.edf_layout import BDF_MAGIC, BLOCK_BYTES, FILE_FIELDS, SIGNAL_FIELDS


@dataclass(frozen=True, slots=True)
class Slot:
    """One signal's place in each record, and its header fields."""

    offset: int
    samples: int
    fields: dict[str, str]

    @property
    def holds_annotations(self) -> bool:
        return self.fields["label"].casefold() in ("edf annotations", "bdf annotations")


class Header:
    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            block = file.read(BLOCK_BYTES)
            self.format = "BDF" if block.startswith(BDF_MAGIC) else "EDF"
            self.sample_bytes = 3 if self.format == "BDF" else 2
            [self.fields] = self._split(block, FILE_FIELDS, 1)
            count = self._whole(self.fields, "signal count", 1)
            self.size = BLOCK_BYTES * (count + 1)
            if (claimed := self._whole(self.fields, "header size", 0)) != self.size:
                raise self._damaged(f"its header claims {claimed} bytes, but {count} signals take {self.size}")
            signals = self._split(file.read(self.size - BLOCK_BYTES), SIGNAL_FIELDS, count)
        self.records = self._whole(self.fields, "record count", -1)
        self.record_s = number(self.fields["record duration"])
        self.slots: list[Slot] = []
        self.record_bytes = 0
        for fields in signals:
            self.slots.append(Slot(self.record_bytes, self._whole(fields, "samples per record", 0), fields))
            self.record_bytes += self.slots[-1].samples * self.sample_bytes
        if all(slot.holds_annotations for slot in self.slots):
            raise CotsideError(
                f"{path} holds annotations and no signal. Name the file that holds the signals; "
                "`cotside average` takes this one as --times."
            )
        if not self.record_s >= 1e-7:
            raise self._damaged(f"its record duration is {self.fields['record duration']!r}, so it holds no signal")
        if not self.record_bytes:
            raise self._damaged("its records are empty")

    def start(self) -> datetime | None:
        """To the second. None if the date is withheld or garbled."""
        if self.fields["recording"].startswith("Startdate X"):
            return None
        try:
            day, month, year, hour, minute, second = map(
                int, re.findall(r"\d+", f"{self.fields['date']} {self.fields['time']}")
            )
            stated = re.match(r"Startdate \d\d-\w\w\w-(\d{4})", self.fields["recording"])
            year = int(stated[1]) if stated else year + (1900 if year >= 85 else 2000)
            return datetime(year, month, day, hour, minute, second)
        except ValueError:
            return None

    def _split(self, block: bytes, widths: dict[str, int], count: int) -> list[dict[str, str]]:
        if len(block) < BLOCK_BYTES * count:
            raise self._damaged("it ends inside its header")
        rows: list[dict[str, str]] = [{} for _ in range(count)]
        at = 0
        for name, width in widths.items():
            for row in rows:
                row[name] = decode(block[at : at + width])
                at += width
        return rows

    def _whole(self, fields: dict[str, str], name: str, lowest: int) -> int:
        value = number(fields[name])
        if not (lowest <= value < 1e8 and value.is_integer()):
            raise self._damaged(f"the {name} in its header is {fields[name]!r}")
        return int(value)

    def _damaged(self, cause: str) -> CotsideError:
        return damaged(self._path, self.format, cause)


def number(field: str) -> float:
    """A finite number, or NaN. Some programs write a decimal comma."""
    try:
        value = float(field.replace(",", "."))
    except ValueError:
        return math.nan
    return value if abs(value) < 1e30 else math.nan
