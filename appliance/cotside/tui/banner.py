"""The alarms, above every page."""

from typing import Final, NamedTuple

from rich.text import Text

from cotside.tui import words
from cotside.tui.palette import ALARM, ALARM_TEXT, DIM, DOUBT, PANEL
from cotside.tui.readout import spread
from cotside.tui.state import BoxState, Json

_RANKS: Final = {"high": 0, "medium": 1, "low": 2}


class _Row(NamedTuple):
    left: Text
    right: Text
    style: str

    def fitted(self, width: int) -> Text:
        line = spread(self.left, self.right, width)
        line.stylize_before(self.style)
        return line


def banner(state: BoxState, width: int, height: int, *, flash: bool = False) -> list[Text]:
    """A row for each alarm, the most urgent first. Those for which there is no row are named in the last."""
    if not state.status:
        if not state.trouble:
            return [Text(" Connecting to the box", DIM)]
        lost = Text(" !!! NO CONNECTION  This screen is not monitoring. Reconnecting.", "bold")
        return [_Row(line, Text(), ALARM["high"]).fitted(width) for line in (lost, Text(f" {state.trouble}"))]
    alarms = sorted(state.status["alarms"], key=lambda a: (_RANKS[a["priority"]], not a["active"], a["acknowledged"]))
    paused_until = state.status["paused_until"]
    own_rows = len(alarms) if len(alarms) <= height else max(1, height - 1)
    rows = [_alarm_row(alarm, flash=flash and paused_until is None) for alarm in alarms[:own_rows]]
    if others := alarms[own_rows:]:
        loudest = min(others, key=lambda alarm: (alarm["acknowledged"], _RANKS[alarm["priority"]]))
        rows.append(_Row(Text(" ").join(map(_name, others)), Text(f" {len(others)} more "), _style(loudest)))
    if off := state.alarms_off:
        rows = _with_alarms_off(rows, off, height)
    rows = rows or [_Row(Text(" No alarms"), Text(), DIM)]
    if paused_until is not None:
        pause = Text(f" CALL PAUSED {words.stopwatch(paused_until - state.t)} ", f"bold {DOUBT} on {PANEL}")
        rows += [_Row(Text(), Text(), DIM)] if len(rows) < height else []
        rows[-1] = rows[-1]._replace(right=pause)
    return [row.fitted(width) for row in rows]


def _with_alarms_off(rows: list[_Row], off: list[str], height: int) -> list[_Row]:
    """They take a row if one is free, and else are counted at the end of the first."""
    style = f"bold {DOUBT} on {PANEL}"
    if len(rows) < height:
        return [*rows, _Row(Text(f" ALARMS OFF  {', '.join(map(words.title, off))}"), Text(f" {len(off)} off "), style)]
    return [rows[0]._replace(right=Text.assemble((f" {len(off)} OFF ", style), rows[0].right)), *rows[1:]]


def _name(alarm: Json) -> Text:
    over = (" (off)" if alarm.get("off") else "") if alarm["active"] else " (over)"
    return Text(f" {words.URGENCY[alarm['priority']]} {words.title(alarm['name']).upper()}{over} ", "bold")


def _style(alarm: Json) -> str:
    priority = alarm["priority"]
    return f"{ALARM_TEXT[priority]} on {PANEL}" if alarm["acknowledged"] else ALARM[priority]


def _alarm_row(alarm: Json, *, flash: bool) -> _Row:
    name = _name(alarm)
    if flash and alarm["active"] and alarm["priority"] != "low" and not alarm["acknowledged"]:
        name.stylize("reverse")
    note = " acknowledged " if alarm["acknowledged"] else " a: acknowledge "
    return _Row(Text.assemble(name, f" {alarm['detail']}"), Text(note), _style(alarm))
