"""The figures of a comparison, in the order and the words in which they are shown."""

from collections.abc import Mapping
from typing import NamedTuple


class Column(NamedTuple):
    key: str
    heading: str
    """Empty for a figure that is in the CSV file alone."""
    digits: int = 0


GROUPS: Mapping[str, tuple[Column, ...]] = {
    "The cleaned signal": (
        Column("residue", "Residue\nat beat", 2),
        Column("kept_pct", "EMG\nkept %"),
        Column("rms_uv", "RMS\nµV", 1),
        Column("median_hz", "Median\nHz"),
        Column("wave_error_pct", "Wave\nerror %"),
        Column("envelope_error_pct", "Envelope\nerror %"),
        Column("median_error_hz", ""),
        Column("between_beats_uv", "", 2),
        Column("measured_s", ""),
    ),
    "What was found, and at what price": (
        Column("breaths", "Breaths"),
        Column("triggers", "Triggers"),
        Column("beats", "Beats"),
        Column("lookahead_ms", "Look-ahead\nms"),
        Column("can_trigger", "Can drive\nthe line"),
        Column("cost_pct", "Cost, %\nof a core", 2),
    ),
    "Against {truth}": (
        Column("true_breaths", ""),
        Column("hit_pct", "Hits\n%", 1),
        Column("false_triggers", "False"),
        Column("delay_ms", "Delay\nms"),
        Column("delay_p95_ms", "95th\nms"),
        Column("counted_pct", "Counted\n%", 1),
        Column("extra_breaths", "Extra"),
        Column("onset_sd_ms", ""),
        Column("size_r", "Size\nr", 2),
        Column("beat_pct", "Beats\n%", 1),
        Column("false_beats", ""),
        Column("rr_sd_ms", "", 2),
    ),
}
COLUMNS = tuple(column for group in GROUPS.values() for column in group)
