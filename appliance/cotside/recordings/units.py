"""Units as files spell them."""

import re

from cotside.api import CotsideError

MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}

# The micro sign and Greek mu, then what they become when UTF-8, Shift JIS or a DOS code page is read as Windows-1252.
_MICRO = ("u", "micro", "\u03bc", "\u00e2\u03bc", "\u00ee\u00bc", "\u0192\u00ea", "\u00e6")
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "n": "nV", "nano": "nV"} | dict.fromkeys(_MICRO, "uV")
_VOLTAGE = re.compile(r"(.*?)[ -]?v(?:olts?)?")
_NO_UNIT = {"*", "-", "?", "n/a", "na", "none", "nu", "unknown"}


def tidy_unit(spelt: str) -> str:
    """`V`, `mV`, `uV` or `nV` for a voltage however it is spelt, an empty string for no unit, or else the text."""
    spelt = spelt.strip()
    folded = spelt.casefold()
    if (voltage := _VOLTAGE.fullmatch(folded)) and voltage[1] in _PREFIXES:
        return _PREFIXES[voltage[1]]
    return "" if folded in _NO_UNIT else spelt


def could_be_voltage(unit: str) -> bool:
    """Whether a tidy unit is a voltage, is missing, or looks like a garbled voltage."""
    return not unit or unit.casefold().endswith("v")


def voltage_unit(given: str) -> str:
    """A user's word for a unit, tidied."""
    if (unit := tidy_unit(given)) not in MICROVOLTS:
        raise CotsideError(f"{given!r} is not a unit of voltage. Give --unit as V, mV, uV or nV.")
    return unit
