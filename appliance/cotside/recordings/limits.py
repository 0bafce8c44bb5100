"""How much a recording may hold."""

from pathlib import Path

from cotside.api import CotsideError

LOWEST_RATE_HZ = 250.0
GOOD_RATE_HZ = 500.0
HIGHEST_RATE_HZ = 50_000.0
MOST_CHANNELS = 64
"""In use at once."""
MOST_FILE_CHANNELS = 2048
"""More than any amplifier has. A file that claims more is damaged, or has a row for each channel."""
LONGEST_S = 7 * 86_400.0


def check_channels(path: Path, count: int) -> None:
    if count > MOST_FILE_CHANNELS:
        raise CotsideError(
            f"{path} has {count} channels, and the limit is {MOST_FILE_CHANNELS}. Export only the channels that you "
            "need, with a row for each sample."
        )


def check_duration(path: Path, seconds: float) -> None:
    if not seconds <= LONGEST_S:
        raise CotsideError(
            f"{path} claims to span {seconds / 86_400:.4g} days, and the limit is {LONGEST_S / 86_400:g} days. "
            "If it is that long, split it; if not, its header or its times are damaged."
        )
