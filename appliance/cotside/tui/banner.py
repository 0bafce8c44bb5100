"""The alarms, above every page."""

from typing import Final, NamedTuple

from rich.text import Text

from cotside.api import title
from cotside.api.alarm_rules import PRIORITIES, PRIORITY_MARKS
from cotside.tui import formatting
from cotside.tui.palette import ALARM, ALARM_TEXT, BACKGROUND, DIM, DOUBT, PANEL, TEXT
from cotside.tui.readout import justify
from cotside.tui.state import BoxState, Json

_RANKS: Final[dict[str, int]] = {priority: rank for rank, priority in enumerate(reversed(PRIORITIES))}

_NOTICE: Final = f"bold {DOUBT} on {PANEL}"
_STANDBY: Final = f"bold {BACKGROUND} on {TEXT}"


class _Row(NamedTuple):
    left: Text
    right: Text
    style: str

    def fitted(self, width: int) -> Text:
        line = justify(self.left, self.right, width)
        line.stylize_before(self.style)
        return line


def banner(state: BoxState, width: int, height: int, *, flash: bool = False) -> list[Text]:
    """A row for each alarm, the most urgent first. Those for which there is no row are named in the last."""
    if not state.status:
        if not state.connection_error:
            return [Text(" Connecting to the box", DIM)]
        lost = Text(" !!! NO CONNECTION  This screen is not monitoring. Reconnecting.", "bold")
        return [_Row(line, Text(), ALARM["high"]).fitted(width) for line in (lost, Text(f" {state.connection_error}"))]
    alarms = sorted(state.status["alarms"], key=lambda a: (_RANKS[a["priority"]], not a["active"], a["acknowledged"]))
    paused_until = state.status["paused_until"]
    own_rows = len(alarms) if len(alarms) <= height else max(1, height - 1)
    rows = [_alarm_row(alarm, flash=flash and paused_until is None) for alarm in alarms[:own_rows]]
    if others := alarms[own_rows:]:
        most_urgent = min(others, key=lambda alarm: (alarm["acknowledged"], _RANKS[alarm["priority"]]))
        rows.append(_Row(Text(" ").join(map(_name, others)), Text(f" {len(others)} more "), _style(most_urgent)))
    if (left_s := state.standby_left_s) is not None:
        left = Text(f" STANDBY  The patient's alarms rest. Ends in {formatting.stopwatch(left_s)}")
        rows = _with_notice(rows, _Row(left, Text(" r: resume "), _STANDBY), " STANDBY ", height)
    if off := state.alarms_off:
        notice = _Row(Text(f" ALARMS OFF  {', '.join(map(title, off))}"), Text(f" {len(off)} off "), _NOTICE)
        rows = _with_notice(rows, notice, f" {len(off)} OFF ", height)
    rows = rows or [_Row(Text(" No alarms"), Text(), DIM)]
    if paused_until is not None:
        pause = Text(f" CALL PAUSED {formatting.stopwatch(paused_until - state.t)} ", _NOTICE)
        rows += [_Row(Text(), Text(), DIM)] if len(rows) < height else []
        rows[-1] = rows[-1]._replace(right=pause)
    return [row.fitted(width) for row in rows]


def _with_notice(rows: list[_Row], notice: _Row, tag: str, height: int) -> list[_Row]:
    """A notice gets a row if one is free. Otherwise its tag goes at the end of the first row."""
    if len(rows) < height:
        return [*rows, notice]
    return [rows[0]._replace(right=Text.assemble((tag, notice.style), rows[0].right)), *rows[1:]]


def _name(alarm: Json) -> Text:
    over = (" (off)" if alarm.get("off") else "") if alarm["active"] else " (over)"
    return Text(f" {PRIORITY_MARKS[alarm['priority']]} {title(alarm['name']).upper()}{over} ", "bold")


def _style(alarm: Json) -> str:
    priority = alarm["priority"]
    return f"{ALARM_TEXT[priority]} on {PANEL}" if alarm["acknowledged"] else ALARM[priority]


def _alarm_row(alarm: Json, *, flash: bool) -> _Row:
    name = _name(alarm)
    if flash and alarm["active"] and alarm["priority"] != "low" and not alarm["acknowledged"]:
        name.stylize("reverse")
    note = " acknowledged " if alarm["acknowledged"] else " a: acknowledge "
    return _Row(Text.assemble(name, f" {alarm['detail']}"), Text(note), _style(alarm))
