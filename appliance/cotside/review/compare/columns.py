"""The figures of a comparison, in the order and the words in which they are shown."""

from collections.abc import Mapping
from typing import NamedTuple


class TableColumn(NamedTuple):
    key: str
    heading: str
    """Empty for a figure that is in the CSV file alone."""
    digits: int = 0


GROUPS: Mapping[str, tuple[TableColumn, ...]] = {
    "The cleaned signal": (
        TableColumn("residue", "Residue\nat beat", 2),
        TableColumn("kept_pct", "EMG\nkept %"),
        TableColumn("rms_uv", "RMS\nµV", 1),
        TableColumn("median_hz", "Median\nHz"),
        TableColumn("wave_error_pct", "Wave\nerror %"),
        TableColumn("envelope_error_pct", "Envelope\nerror %"),
        TableColumn("median_error_hz", ""),
        TableColumn("between_beats_uv", "", 2),
        TableColumn("measured_s", ""),
    ),
    "What was found, and at what price": (
        TableColumn("breaths", "Breaths"),
        TableColumn("triggers", "Triggers"),
        TableColumn("beats", "Beats"),
        TableColumn("lookahead_ms", "Look-ahead\nms"),
        TableColumn("can_trigger", "Can drive\nthe line"),
        TableColumn("cost_pct", "Cost, %\nof a core", 2),
    ),
    "Against {truth}": (
        TableColumn("true_breaths", ""),
        TableColumn("hit_pct", "Hits\n%", 1),
        TableColumn("false_triggers", "False"),
        TableColumn("delay_ms", "Delay\nms"),
        TableColumn("delay_p95_ms", "95th\nms"),
        TableColumn("counted_pct", "Counted\n%", 1),
        TableColumn("extra_breaths", "Extra"),
        TableColumn("onset_sd_ms", ""),
        TableColumn("size_r", "Size\nr", 2),
        TableColumn("beat_pct", "Beats\n%", 1),
        TableColumn("false_beats", ""),
        TableColumn("rr_sd_ms", "", 2),
    ),
}
COLUMNS = tuple(column for group in GROUPS.values() for column in group)
