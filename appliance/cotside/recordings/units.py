"""Units as files spell them."""

import re
import unicodedata

from cotside.api import CotsideError

MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}


def fold(text: str) -> str:
    """For comparing without regard to letter case, or to how a letter is composed."""
    return unicodedata.normalize("NFKC", text).casefold()


# What the micro sign and Greek mu look like when their code page is taken for Windows-1252.
_MISREAD_MICRO = [
    letter.encode(encoding).decode("cp1252")
    for letter, encodings in {"\u00b5": ("utf-8", "cp437"), "\u03bc": ("utf-8", "cp932", "gbk", "cp949")}.items()
    for encoding in encodings
]
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "n": "nV", "nano": "nV"} | {
    fold(micro): "uV" for micro in ("u", "mc", "micro", "mikro", "µ", *_MISREAD_MICRO)
}
_VOLTAGE = re.compile(r"(.*?)[ -]?v(?:olts?)?")
_CYRILLIC = {"\u043c\u043a\u0432": "uv", "\u043c\u0432": "mv"}
_NO_UNIT = {"*", "-", "?", "n/a", "na", "none", "nu", "unknown", "no_units", "no units", "no unit", "unitless"}


def tidy_unit(spelt: str) -> str:
    """`V`, `mV`, `uV` or `nV` for a voltage however it is spelt, an empty string for no unit, or else the text."""
    spelt = spelt.strip()
    folded = fold(spelt)
    if (voltage := _VOLTAGE.fullmatch(_CYRILLIC.get(folded, folded))) and voltage[1] in _PREFIXES:
        return _PREFIXES[voltage[1]]
    return "" if folded in _NO_UNIT else spelt


def is_voltage(spelt: str) -> bool:
    return tidy_unit(spelt) in MICROVOLTS


def could_be_voltage(unit: str) -> bool:
    """Whether a tidy unit is a voltage, is missing, or looks like a garbled voltage."""
    return not unit or unit.casefold().endswith("v")


def voltage_unit(given: str) -> str:
    """A user's word for a unit, tidied."""
    if (unit := tidy_unit(given)) not in MICROVOLTS:
        raise CotsideError(f"{given!r} is not a unit of voltage. Give --unit as V, mV, uV or nV.")
    return unit
