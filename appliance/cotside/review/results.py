"""What `analyze` wrote, read back for a notebook."""

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cotside.api import CotsideError, Floats
from cotside.review.signals_file import Signals, SignalsReader

FORMAT, VERSION = "cotside-results", 1
EVENTS, BREATHS, SUMMARY, SIGNALS, REPORT = "events.jsonl", "breaths.csv", "summary.json", "signals.bdf", "report.html"
FILES = (EVENTS, BREATHS, SIGNALS, REPORT, SUMMARY)
"""The summary comes last, so a folder that has one is complete."""


class Results:
    """The results in a folder. Each part is read when it is first asked for."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)

    @cached_property
    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = json.loads(self._file(SUMMARY).read_bytes())
        if summary["version"] > VERSION:
            raise CotsideError(f"{self.folder} is in a format that needs a newer cotside. Upgrade it.")
        return summary

    def events(self, *types: str) -> Iterator[dict[str, Any]]:
        """The events of these types, or all of them, in the order in which they were decided."""
        openings = tuple(f'{{"type": {json.dumps(kind)}' for kind in types) or ("{",)
        with self._file(EVENTS).open(encoding="utf-8") as lines:
            yield from (json.loads(line) for line in lines if line.startswith(openings))

    @cached_property
    def triggers(self) -> Floats:
        """Their times, in seconds."""
        return np.fromiter((event["t"] for event in self.events("trigger")), float)

    @cached_property
    def beats(self) -> Floats:
        """The times of the R peaks, in seconds."""
        return np.fromiter((event["t"] for event in self.events("beat")), float)

    @cached_property
    def breaths(self) -> list[dict[str, Any]]:
        """One per breath, as `pandas.DataFrame` takes them."""
        return list(self.events("breath"))

    def signals(self, start_s: float = 0.0, duration_s: float | None = None) -> Signals:
        rate_hz = self.summary["input"]["rate_hz"]
        start = round(start_s * rate_hz)
        return self._signals.read(start, None if duration_s is None else start + round(duration_s * rate_hz))

    @cached_property
    def _signals(self) -> SignalsReader:
        return SignalsReader(self._file(SIGNALS))

    def _file(self, name: str) -> Path:
        if not (path := self.folder / name).is_file():
            raise CotsideError(f"{self.folder} has no {name}. Analyze the recording into it, with its report.")
        return path
