"""Why a line is not TOML. The parser gives only a place, and the usual causes are hard to see there."""

import re
import tomllib
import unicodedata

_CAUSES = (
    (
        r"[\u2018-\u201f\u00ab\u00bb]",
        "It has curly quotation marks, as from a word processor. Use straight ones.",
    ),
    (r'= *"[^"]*\\', "A backslash between double quotation marks begins an escape. Write the path in single ones."),
    (r"= *[+-]?\d+,\d+ *(?:#|$)", "Write the number with a decimal point, and with no thousands separator."),
    (r"= *[+-]?(?:\.\d+|\d+\.) *(?:#|$)", "A decimal point needs a digit on either side, as in 0.5."),
    (r"= *[+-]?[\d.]+ *[^\W\d_]+ *(?:#|$)", "Write the number without its unit."),
    (r"= *(?:True|TRUE|False|FALSE|(?i:yes|no|on|off)) *(?:#|$)", "Write true or false, in lower case."),
    (r"= *(?!true|false)[^\W\d]", "Put the text in quotation marks."),
    (r"^ *(?:;|//|%)", "A comment begins with #."),
    (r"^ *[\w.-]+ *:", "Write KEY = VALUE, with an equals sign."),
)


def explain(error: tomllib.TOMLDecodeError, text: str) -> str:
    """The parser's words as a sentence, then the likely cause and its cure if there is one."""
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"at line (\d+)", str(error))
    line = lines[min(int(place[1]), len(lines)) - 1] if place else lines[-1]
    return f"{error}. {_cause(line)}".strip()


def _cause(line: str) -> str:
    for char in re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line):
        if not char.isascii() and unicodedata.category(char) in ("Zs", "Cf", "Pd", "Sm"):
            name = unicodedata.name(char, "character").lower()
            return f"It has a {name} (U+{ord(char):04X}), as copied text often does. Type the line again."
    return next((cause for pattern, cause in _CAUSES if re.search(pattern, line)), "")
