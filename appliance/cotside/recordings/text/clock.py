"""Clock times in a column, such as `23:59:59.998` or `2026-03-01T12:00:00,5+01:00`, as seconds."""

import math
import re
from datetime import date, datetime, timedelta

_DAY_S = 86_400
_CLOCK = re.compile(
    r"['\[]?(?:(?P<date>\S.{4,24}?),?[ T]+)?(?:(?P<h>\d{1,3}):)?(?P<m>\d{1,2}):(?P<s>\d\d)(?:[.,:](?P<part>\d{1,9}))?"
    r" ?(?:(?P<half>[AP])M)? ?(?:Z|UTC|(?P<zone>[+-]\d\d):?(?P<zone_m>\d\d)?)?['\]]?",
    re.IGNORECASE,
)
_ISO_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")


def is_clock(cell: str) -> bool:
    return ":" in cell and bool(_CLOCK.fullmatch(cell))


class Clock:
    """Reads the cells of one column in order. Seconds count from the first midnight, and go on past the next."""

    def __init__(self) -> None:
        self.start: datetime | None = None
        """The first time, if it has a date that can be read in one way only."""
        self._date: str | None = None
        self._first_day: date | None = None
        self._day_s = 0.0
        self._last_s: float | None = None

    def seconds(self, cell: str) -> float:
        """NaN for what is not a clock time."""
        if not (found := _CLOCK.fullmatch(cell.strip())):
            return math.nan
        hours = int(found["h"] or 0)
        if found["half"]:
            hours = hours % 12 + 12 * (found["half"].upper() == "P")
        seconds = hours * 3600 + int(found["m"]) * 60 + float(f"{found['s']}.{found['part'] or 0}")
        if found["date"] != self._date:
            self._turn_day(found["date"], seconds)
        elif self._last_s is not None and not found["date"]:
            # Spreadsheets show minutes and seconds alone, which wrap every hour.
            cycle_s = _DAY_S if found["h"] else 3600
            self._day_s += cycle_s * (seconds < self._last_s - cycle_s / 2)
        self._last_s = seconds
        zone_s = (
            int(found["zone"]) * 3600 + int(found["zone"][0] + (found["zone_m"] or "0")) * 60 if found["zone"] else 0
        )
        return self._day_s + seconds - zone_s

    def _turn_day(self, text: str | None, seconds: float) -> None:
        """01/02/2026 can be read in two ways, so a change in such a date counts as the next day."""
        day = _iso_date(text or "")
        if self._last_s is None:
            self._first_day = day
            self.start = datetime(day.year, day.month, day.day) + timedelta(seconds=seconds) if day else None
        elif day and self._first_day:
            self._day_s = (day - self._first_day).days * _DAY_S
        elif seconds < self._last_s:
            self._day_s += _DAY_S
        self._date = text


def _iso_date(text: str) -> date | None:
    try:
        return date(*map(int, found.groups())) if (found := _ISO_DATE.fullmatch(text)) and text < "9" else None
    except ValueError:
        return None
