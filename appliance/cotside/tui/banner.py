"""The alarms, above every page."""

from typing import Final

from rich.text import Text

from cotside.tui import words
from cotside.tui.palette import ALARM, ALARM_TEXT, DIM, DOUBT, PANEL
from cotside.tui.readout import spread
from cotside.tui.state import BoxState, Json

_RANKS: Final = {"high": 0, "medium": 1, "low": 2}


def banner(state: BoxState, width: int, height: int, *, flash: bool = False) -> list[Text]:
    """A row for each alarm, the most urgent first. Those for which there is no row are named in the last."""
    if not state.status:
        if not state.trouble:
            return [Text(" Connecting to the box", DIM)]
        rows = [" !!! NO CONNECTION  This screen is not monitoring. Reconnecting.", f" {state.trouble}"]
        return [_row(Text(row), "", f"bold {ALARM['high']}", width) for row in rows]
    alarms = sorted(state.status["alarms"], key=lambda a: (not a["active"], _RANKS[a["priority"]], a["acknowledged"]))
    paused_until = state.status["paused_until"]
    pause = "" if paused_until is None else f"CALL PAUSED {words.stopwatch(paused_until - state.t)}"
    if not alarms:
        return [spread(Text(" No alarms", DIM), Text(f"{pause} ", f"bold {DOUBT}"), width)]
    own_rows = len(alarms) if len(alarms) <= height else max(1, height - 1)
    lines = [_alarm_row(alarm, width, flash=flash and not pause) for alarm in alarms[:own_rows]]
    if others := alarms[own_rows:]:
        names = "  ".join(_name(alarm) + ("" if alarm["active"] else " (over)") for alarm in others)
        loudest = min(others, key=lambda alarm: (alarm["acknowledged"], _RANKS[alarm["priority"]]))
        lines.append(_row(Text(f" {names}"), f"{len(others)} more", _style(loudest), width))
    if pause:
        lines += [Text()] if len(lines) < height else []
        lines[-1].rstrip()
        lines[-1] = spread(lines[-1], Text(f" {pause} ", f"bold {DOUBT} on {PANEL}"), width)
    return lines


def _name(alarm: Json) -> str:
    return f"{words.URGENCY[alarm['priority']]} {words.title(alarm['name']).upper()}"


def _style(alarm: Json) -> str:
    priority = alarm["priority"]
    return f"{ALARM_TEXT[priority]} on {PANEL}" if alarm["acknowledged"] else ALARM[priority]


def _alarm_row(alarm: Json, width: int, *, flash: bool) -> Text:
    flashing = flash and alarm["active"] and alarm["priority"] != "low" and not alarm["acknowledged"]
    name = (f" {_name(alarm)}{'' if alarm['active'] else ' (over)'} ", "bold reverse" if flashing else "bold")
    note = "acknowledged" if alarm["acknowledged"] else "a: acknowledge"
    return _row(Text.assemble(name, f" {alarm['detail']}"), note, _style(alarm), width)


def _row(left: Text, note: str, style: str, width: int) -> Text:
    row = spread(left, Text(f" {note} " if note else ""), width)
    row.stylize_before(style)
    return row
