"""What the name of a column or a variable says: its label, its unit, and whether it is time."""

import re
from collections import Counter
from collections.abc import Sequence

from cotside.recordings.units import fold, is_voltage, tidy_unit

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
_COUNTER = re.compile(
    r"(?:sample|row|(?:sub ?)?frame|pa?cket|package|pkt|scan|n?seq(?:uence)?)?[ _]?"
    r"(?:s|i|index|idx|id|num|number|count|counter|cnt|no\.?|nr\.?|n|#)?|unnamed: 0"
)
_COUNTER_WORDS = {"seq", "sequence", "counter", "ctr", "cnt", "packet", "pkt", "pkg", "zähler", "teller", "compteur"}
_OTHER_UNIT = re.compile(
    r"[kcdmhu\u03bc]?(?:l|g|m|n|nm|a|w|s|pa|bar|hz|ohms?|\u03c9)|(?:cm|mm) ?(?:h2o|hg)|psi|torr|s?lpm|lps|[br]pm|db"
    r"|deg\w*|rad|c|k|lit(?:re|er)s?|(?:micro)?siemens?|percent|bool(?:ean)?|[^ ]{1,8} ?/ ?[^ ]{1,8}|\u00b0.?"
)
_UNCALIBRATED = re.compile(r"a\.? ?u\.?|arb\w*\.?(?: units?)?|(?:adc ?)?(?:counts?|units)|adc|adu|lsb|bits?|%.{0,5}")
_GARBLED_VOLTAGE = re.compile(r"[^\x00-\x7f]{1,3}[vV]|\?{1,3}[vV]")
_BIOPOTENTIAL = re.compile(r"e[mcke]g|diaphragm|(?<![a-z])(?:ea?di|dia)(?![a-z])", re.IGNORECASE)
_BRACKETS = re.compile(r"(?: in)? ?(?:\(([^()]*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}|<([^<>]*)>)")
_SUFFIXED = re.compile(r"(.*?)(?:[ _]in)?[ _/,.:-]+((?:(?i:[mu\u00b5\u03bc]|milli|micro) )?[^ _/,.:-]+)\.?")
_JOINED = re.compile(r"(.*[^\W_])((?<=[A-Z\d])[mu\u00b5\u03bc]V|(?:Micro|Milli)[vV]olts?)")
_LONGEST_HEADING = 200


def split_heading(heading: str) -> tuple[str, str]:
    """The label and the unit in `EMG (uV)`, `EMG [uV]`, `emg_uv`, `EMG/uV`, `EMG in uV` or plain `uV`.

    Brackets that hold no unit, as in `EMG (right)`, stay in the label.
    """
    heading = " ".join(heading.split())[:_LONGEST_HEADING]
    for brackets in reversed(list(_BRACKETS.finditer(heading))):
        before, after = heading[: brackets.start()], heading[brackets.end() :]
        inside = "".join(brackets.groups("")).strip().removeprefix("in ")
        remark, _, last = (part.strip() for part in inside.replace(";", ",").rpartition(","))
        if is_voltage(last):
            return f"{before}{f' ({remark})' * bool(remark)}{after}".strip() or heading, last
        # pandas tells repeated headings apart by a number after a point.
        if re.fullmatch(r"(?:\.\d+)?", after) and _is_unit_of(before, inside):
            return before + after or heading, inside
    for pattern in (_SUFFIXED, _JOINED):
        if (suffixed := pattern.fullmatch(heading)) and is_voltage(suffixed[2]):
            return suffixed[1], suffixed[2]
    return heading, heading if is_voltage(heading) else ""


def split_headings(headings: Sequence[str], units: Sequence[str] = ()) -> list[tuple[str, str]]:
    """Likewise for the headings of one file, and the units that it states apart from them.

    A heading stays whole if what looks like its unit is all that tells it from another, or is not the unit stated.
    """
    parts = [split_heading(heading) for heading in headings]
    spellings = Counter(label for label, _ in {(label, tidy_unit(unit)) for label, unit in parts})
    found = []
    for i, (heading, (label, unit)) in enumerate(zip(headings, parts, strict=True)):
        stated = units[i] if i < len(units) else ""
        if stated and unit and not is_voltage(unit) and fold(unit) != fold(stated):
            label, unit = heading, ""
        found.append((heading if spellings[label] > 1 else label, unit or stated))
    return found


def _is_unit_of(label: str, text: str) -> bool:
    """After `EMG`, an `L` is the left side and not a litre."""
    if not tidy_unit(text) or _UNCALIBRATED.fullmatch(fold(text)) or _GARBLED_VOLTAGE.fullmatch(text):
        return True
    return bool(_TIME_WORDS.intersection(words(label))) or (is_unit(text) and not _BIOPOTENTIAL.search(label))


def is_unit(text: str) -> bool:
    folded = fold(text)
    return is_voltage_or_time(text) or bool(_OTHER_UNIT.fullmatch(folded) or _UNCALIBRATED.fullmatch(folded))


def is_voltage_or_time(unit: str) -> bool:
    return is_voltage(unit) or unit.casefold() in _TIME_UNITS


def names_time(label: str, unit: str) -> bool:
    found = words(label)
    return bool(_TIME_WORDS.intersection(found)) or " ".join(found) in _TIME_UNITS or unit.casefold() in _TIME_UNITS


def names_counter(label: str) -> bool:
    return bool(_COUNTER.fullmatch(label.casefold()) or _COUNTER_WORDS.intersection(words(label)))


def time_unit_s(label: str, unit: str = "") -> float | None:
    """The seconds in one unit of a time column, if its heading says."""
    return next((_TIME_UNITS[word] for word in words(unit) or words(label)[-1:] if word in _TIME_UNITS), None)


def subject_of_time(label: str) -> set[str]:
    """What the heading of a time column says besides that, as `flow` in `time_flow`."""
    return set(re.findall(r"[^\W\d_]+|\d+", label.casefold())) - _TIME_WORDS - _TIME_UNITS.keys() - {"series", "x"}


def words(text: str) -> list[str]:
    """In lower case, without digits, and parted where a capital follows small letters."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold())
