"""A configuration that is typed or pasted wrongly is refused with the cause."""

import pytest

from cotside.api import CotsideError
from cotside.engine import config


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("mains_hz =\u00a050", r"line 2.*no-break space \(U\+00A0\)"),
        ("\u200bmains_hz = 50", "zero width space"),
        ("mains_hz = \u221250", "minus sign"),
        ("mains_hz = \u201cauto\u201d", "curly quotation marks"),
        ('mains_hz = "C:\\Users"', "backslash"),
        ("mains_hz = 50,0", "decimal point"),
        ("mains_hz = .5", "digit on either side"),
        ("mains_hz = 50 Hz  # Europe", "without its unit"),
        ("mains_hz = True", "lower case"),
        ("mains_hz = auto", "text in quotation marks"),
        ("; the mains", "begins with #"),
        ("mains_hz: 50", "equals sign"),
        ('mains_hz = "50"', "In quotation marks it is text"),
        ("mains_hz = 55", r"50 or 60\.$"),
        ('mains_hz = "a\u00a0b" 1', r"column 18\)\.$"),
    ],
)
@pytest.mark.parametrize("end", ["", "\n"])
def test_the_cause_is_named(tmp_path, line, cause, end):
    (tmp_path / "a.toml").write_text(f"[filter]\n{line}{end}", encoding="utf-8")
    with pytest.raises(CotsideError, match=cause):
        config.load(tmp_path / "a.toml")
