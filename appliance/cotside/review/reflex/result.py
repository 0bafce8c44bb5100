"""What `average` gives."""

from dataclasses import dataclass
from typing import Any

from cotside.api import Channel, Floats
from cotside.review.reflex.ensemble import Trace
from cotside.review.reflex.responses import Response


@dataclass(frozen=True, kw_only=True)
class Average:
    t: Floats
    """Seconds from the stimulus."""
    clean: Trace
    """The rectified EMG without the heart, in µV."""
    raw: Trace
    """The rectified input less its DC offset, in µV."""
    reference: tuple[Channel, Trace] | None
    responses: list[Response]
    stimuli: list[tuple[float, str]]
    """The time of each, and why it was left out, if it was."""
    summary: dict[str, Any]
