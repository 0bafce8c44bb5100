"""All that the screen knows of the box. It does no I/O and has no clock."""

import json
from collections import deque
from datetime import datetime, timedelta
from typing import Any, Final, TypeAlias

import numpy as np

from cotside.api import Floats

Json: TypeAlias = dict[str, Any]

SIGNALS: Final = ("raw", "clean", "envelope")
TRACE_S: Final = 120.0
HISTORY_S: Final = 86_400.0
SILENT_S: Final = 2.5
"""A status older than this is not shown."""

_HISTORY_TYPES: Final = frozenset({"trend", "episode", "alarm", "trial", "mark", "change"})


class Trace:
    """The last two minutes of one signal."""

    def __init__(self) -> None:
        self._times: Floats = np.empty(0)
        self._values: Floats = np.empty(0)
        self.end = 0.0

    def add(self, wave: Json) -> None:
        values = np.array(wave["values"], float)
        kept = slice(*np.searchsorted(self._times, [wave["t"] - TRACE_S, wave["t"]]))
        self._times = np.concatenate([self._times[kept], wave["t"] + np.arange(len(values)) / wave["rate_hz"]])
        self._values = np.concatenate([self._values[kept], values])
        self.end = wave["t"] + len(values) / wave["rate_hz"]

    def between(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Times and values."""
        span = slice(*np.searchsorted(self._times, [start, end]))
        return self._times[span], self._values[span]


class BoxState:
    def __init__(self) -> None:
        self.status: Json = {}
        """Empty whenever the box is not answering, so that nothing old can pass for news."""
        self.settings: Json = {}
        self.trouble = ""
        """Why there is no status. Empty while the first answer is awaited."""
        self.revision = 0
        """Rises with each status, and with its loss."""
        self.history_revision = 0
        self._heard_s: float | None = None
        self._began = datetime.now().astimezone()
        self.forget_run()

    def forget_run(self) -> None:
        self.traces = {signal: Trace() for signal in SIGNALS}
        self.triggers: deque[Json] = deque()
        self.breaths: deque[Json] = deque()
        self.t = 0.0
        self.history: list[Json] = []
        """Oldest first."""
        self._remembered: dict[str, Json] = {}
        self.history_revision += 1

    def take_status(self, status: Json, settings: Json, now_s: float) -> None:
        self.status, self.settings, self.trouble, self._heard_s = status, settings, "", now_s
        self.t = status["t"]
        self._began = datetime.fromisoformat(status["time"]) - timedelta(seconds=self.t)
        self.revision += 1

    def lose(self, trouble: str) -> None:
        self.status, self.trouble = {}, trouble
        self.revision += 1

    def check_age(self, now_s: float) -> None:
        if self._heard_s is None:
            self._heard_s = now_s
        if not self.trouble and now_s - self._heard_s > SILENT_S:
            self.lose("The daemon is not answering.")

    def take_event(self, event: Json) -> None:
        match event["type"]:
            case "wave":
                self.traces[event["signal"]].add(event)
            case "trigger" | "breath" as kind:
                recent = self.triggers if kind == "trigger" else self.breaths
                recent.append(event)
                while recent[0]["t"] < event["t"] - TRACE_S:
                    recent.popleft()
            case kind if kind in _HISTORY_TYPES:
                self.take_history([event])

    def take_history(self, events: list[Json]) -> None:
        """An event may come twice, in the history and live, and is kept once."""
        known = self._remembered | {json.dumps(event, sort_keys=True): event for event in events}
        self._remembered = {key: event for key, event in known.items() if event["t"] >= self.t - HISTORY_S}
        self.history = sorted(self._remembered.values(), key=lambda event: event["t"])
        self.history_revision += 1

    @property
    def vitals(self) -> Json:
        return self.status.get("vitals") or {}

    @property
    def alarms_off(self) -> list[str]:
        return list(self.status.get("alarms_off", ()))

    @property
    def line(self) -> str | None:
        """The name of the output that drives the ventilator, if there is one."""
        return next((name for name, figures in self.status.get("outputs", {}).items() if "armed" in figures), None)

    def analyzer(self, name: str) -> Json:
        """Its settings; empty unless it is running."""
        table: Json = self.settings.get("analyzers", {}).get(name, {})
        return table if table.get("enabled", True) else {}

    def events(self, kind: str) -> list[Json]:
        return [event for event in self.history if event["type"] == kind]

    def local_time(self, t: float) -> datetime:
        return (self._began + timedelta(seconds=t)).astimezone()
