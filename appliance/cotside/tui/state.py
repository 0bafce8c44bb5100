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
STATUS_TIMEOUT_S: Final = 2.5
"""A status older than this is not shown."""

_HISTORY_TYPES: Final = frozenset(
    {"trend", "episode", "alarm", "trial", "mark", "change", "shadow", "arming", "standby"}
)


class WaveBuffer:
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
        """Empty whenever the box is not answering, so that stale values are never shown."""
        self.settings: Json = {}
        self.connection_error = ""
        """Why there is no status. Empty while the first answer is awaited."""
        self.revision = 0
        """Rises with each status, and with its loss."""
        self.history_revision = 0
        self._status_received_s: float | None = None
        self._began = datetime.now().astimezone()
        self.reset_run()

    def reset_run(self) -> None:
        self.traces = {signal: WaveBuffer() for signal in SIGNALS}
        self.triggers: deque[Json] = deque()
        self.breaths: deque[Json] = deque()
        self.t = 0.0
        self.history: list[Json] = []
        """Oldest first."""
        self._history_by_key: dict[str, Json] = {}
        self.history_revision += 1

    def set_status(self, status: Json, settings: Json, now_s: float) -> None:
        self.status, self.settings, self.connection_error, self._status_received_s = status, settings, "", now_s
        self.t = status["t"]
        self._began = datetime.fromisoformat(status["time"]) - timedelta(seconds=self.t)
        self.revision += 1

    def set_disconnected(self, connection_error: str) -> None:
        self.status, self.connection_error = {}, connection_error
        self.revision += 1

    def check_age(self, now_s: float) -> None:
        if self._status_received_s is None:
            self._status_received_s = now_s
        if not self.connection_error and now_s - self._status_received_s > STATUS_TIMEOUT_S:
            self.set_disconnected("The daemon is not answering.")

    def add_event(self, event: Json) -> None:
        match event["type"]:
            case "wave":
                self.traces[event["signal"]].add(event)
            case "trigger" | "breath" as kind:
                recent = self.triggers if kind == "trigger" else self.breaths
                recent.append(event)
                while recent[0]["t"] < event["t"] - TRACE_S:
                    recent.popleft()
            case kind if kind in _HISTORY_TYPES:
                self.add_history([event])

    def add_history(self, events: list[Json]) -> None:
        """An event may come twice, in the history and live, and is kept once."""
        known = self._history_by_key | {json.dumps(event, sort_keys=True): event for event in events}
        self._history_by_key = {key: event for key, event in known.items() if event["t"] >= self.t - HISTORY_S}
        self.history = sorted(self._history_by_key.values(), key=lambda event: event["t"])
        self.history_revision += 1

    @property
    def vitals(self) -> Json:
        return self.status.get("vitals") or {}

    @property
    def alarms_off(self) -> list[str]:
        return list(self.status.get("alarms_off", ()))

    @property
    def standby_left_s(self) -> float | None:
        """None unless the box is in standby."""
        return None if (until := self.status.get("standby_until")) is None else float(until - self.t)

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
