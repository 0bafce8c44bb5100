"""What the name of a column or a variable says: its label, its unit, and whether it is time."""

import re

from cotside.recordings.units import MICROVOLTS, tidy_unit

_SECONDS = {
    1.0: ("s", "sec", "secs", "second", "seconds", "sek"),
    1e-3: ("ms", "msec", "msecs", "millis", "millisec", "millisecond", "milliseconds"),
    1e-6: ("us", "\u03bcs", "usec", "micros", "microsec", "microsecond", "microseconds"),
    1e-9: ("ns", "nanosecond", "nanoseconds"),
    60.0: ("min", "mins", "minute", "minutes"),
    3600.0: ("h", "hr", "hrs", "hour", "hours"),
}
_TIME_UNITS = {name: seconds for seconds, names in _SECONDS.items() for name in names}
_TIME_WORDS = {"t", "time", "times", "timestamp", "timestamps", "elapsed", "zeit", "temps", "tijd", "tiempo", "tempo"}
_COUNTER = re.compile(r"(?:sample|row|frame)?[ _]?(?:s|index|idx|number|counter|no\.?|nr\.?|n|#)?|unnamed: 0")
_BRACKETED = re.compile(r"(.*?)(?: in)? ?(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_SUFFIXED = re.compile(r"(.*?)(?:[ _]in)?[ _/,.:-]+((?:(?i:[mu\u00b5\u03bc]|milli|micro) )?[^ _/,.:-]+)")
_LONGEST_HEADING = 200


def split_heading(heading: str) -> tuple[str, str]:
    """The label and the unit in `EMG (uV)`, `EMG [uV]`, `emg_uv`, `EMG/uV`, `EMG in uV` or plain `uV`."""
    heading = " ".join(heading.split())[:_LONGEST_HEADING]
    if bracketed := _BRACKETED.fullmatch(heading):
        return bracketed[1] or heading, (bracketed[2] or bracketed[3] or "").strip()
    if (suffixed := _SUFFIXED.fullmatch(heading)) and tidy_unit(suffixed[2]) in MICROVOLTS:
        return suffixed[1], suffixed[2]
    return heading, heading if tidy_unit(heading) in MICROVOLTS else ""


def is_unit(text: str) -> bool:
    return tidy_unit(text) in MICROVOLTS or text.casefold() in _TIME_UNITS


def names_time(label: str, unit: str) -> bool:
    words = _words(label)
    return bool(_TIME_WORDS.intersection(words)) or " ".join(words) in _TIME_UNITS or unit.casefold() in _TIME_UNITS


def names_counter(label: str) -> bool:
    return bool(_COUNTER.fullmatch(label.casefold()))


def time_unit_s(label: str, unit: str = "") -> float | None:
    """The seconds in one unit of a time column, if its heading says."""
    words = _words(unit) or _words(label)[-1:]
    return next((_TIME_UNITS[word] for word in words if word in _TIME_UNITS), None)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold())
