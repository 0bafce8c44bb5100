"""Sends events and waves to the clients of the control socket that have subscribed."""

import asyncio
import json
from collections.abc import Iterable

import numpy as np
from pydantic_core import to_json

from cotside.api import Event, Wave

_MAX_UNREAD_BYTES = 1_000_000
_DISPLAY_HZ = 250


class Subscribers:
    """Clients that follow the events. One that stops reading is dropped."""

    def __init__(self) -> None:
        self.wants_waves: dict[asyncio.StreamWriter, bool] = {}
        self._fault = ""

    def report_fault(self, what: str) -> None:
        self._fault = f"A client of the control socket {what}"

    def faults(self) -> dict[str, str]:
        """What a client did wrong since the last call."""
        fault, self._fault = self._fault, ""
        return {"client_fault": fault} if fault else {}

    def send(self, events: Iterable[Event], waves: Iterable[Wave] = ()) -> None:
        if not self.wants_waves:
            return
        event_lines = b"".join(json_line(event.to_json()) for event in events)
        wave_lines = b"".join(map(_wave_line, waves)) if any(self.wants_waves.values()) else b""
        for writer, wants_waves in self.wants_waves.items():
            if writer.transport.get_write_buffer_size() > _MAX_UNREAD_BYTES:
                self.report_fault("stopped reading, and was dropped")
                writer.transport.abort()
            elif not writer.is_closing():
                writer.write(event_lines + wave_lines if wants_waves else event_lines)


def _wave_line(wave: Wave) -> bytes:
    """Decimated for display: the lowest and the highest of each few samples, so that no spike is lost."""
    values, rate_hz = wave.values, wave.rate_hz
    if (group := round(2 * rate_hz / _DISPLAY_HZ)) > 2:
        starts = np.arange(0, len(values), group)
        values = np.empty(2 * len(starts))
        values[::2], values[1::2] = np.minimum.reduceat(wave.values, starts), np.maximum.reduceat(wave.values, starts)
        rate_hz *= len(values) / len(wave.values)
    shown = {"signal": wave.signal, "t": wave.t, "rate_hz": rate_hz, "unit": wave.unit}
    return to_json({"type": "wave", **shown, "values": values.round(2).tolist()}) + b"\n"


def json_line(message: object) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"
