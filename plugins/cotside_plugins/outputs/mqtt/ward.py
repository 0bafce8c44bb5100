"""Every cot on a broker, as a subscriber sees them. Nothing that arrives is trusted to be well formed."""

import json
from dataclasses import dataclass, field
from typing import Any, Final

from rich import box
from rich.table import Table
from rich.text import Text

from cotside.api.alarm_rules import PRIORITY_MARKS
from cotside_plugins.outputs.mqtt.messages import ROOT

TOPICS: Final = tuple(f"{ROOT}/+/{ending}" for ending in ("status", "vitals", "alarm/+"))
STALE_AFTER_S: Final = 5.0
_STYLES: Final = {"high": "bold red", "medium": "bold yellow", "low": "cyan"}


@dataclass(slots=True)
class _Cot:
    status: dict[str, Any] = field(default_factory=dict)
    vitals: dict[str, Any] = field(default_factory=dict)
    alarms: dict[str, dict[str, Any]] = field(default_factory=dict)
    heard_s: float | None = None
    """When its last vitals came. Retained messages may be of any age, so they are no sign of life."""


class WardTable:
    def __init__(self) -> None:
        self._cots: dict[str, _Cot] = {}

    def hear(self, topic: str, payload: bytes | bytearray, now_s: float) -> None:
        device, _, ending = topic.removeprefix(f"{ROOT}/").partition("/")
        try:
            body = json.loads(payload or b"{}")
        except (ValueError, RecursionError):
            return
        if not isinstance(body, dict):
            return
        if ending == "status" and not body:
            self._cots.pop(device, None)  # Clearing its retained status is how a box is retired.
            return
        cot = self._cots.setdefault(device, _Cot())
        if ending == "status":
            if cot.status and _admission(body).get("id") != _admission(cot.status).get("id"):
                cot.vitals = {}  # They were the last patient's.
            cot.status = body
        elif ending == "vitals":
            cot.vitals, cot.heard_s = body, now_s
        elif body.get("active") or body.get("latched"):
            cot.alarms[ending.removeprefix("alarm/")] = body
        else:
            cot.alarms.pop(ending.removeprefix("alarm/"), None)

    def table(self, now_s: float, title: str) -> Table:
        caption = None if self._cots else "No box has published here yet."
        table = Table(title=Text(title), caption=caption, box=box.SIMPLE_HEAD, expand=True, collapse_padding=True)
        for heading in ("Cot", "State", "Heart", "Resp", "Signal", "Trigger", "Alarms"):
            table.add_column(heading, justify="right" if heading in {"Heart", "Resp"} else "left", overflow="fold")
        for device, cot in sorted(self._cots.items()):
            table.add_row(Text(_printable(device)), *_row(cot, now_s))
        return table


def _row(cot: _Cot, now_s: float) -> list[Text]:
    silence = _silence(cot, now_s)
    state = Text(silence, "bold reverse") if silence else Text("live")
    if standby := not silence and _admission(cot.status).get("standby") is True:
        state = Text("STANDBY", "bold reverse")
    if cot.status.get("simulated") or cot.vitals.get("simulated"):
        state = Text.assemble(state, ", simulated")
    alarms = Text(", ").join(_alarm(name, body) for name, body in sorted(cot.alarms.items(), key=_urgency))
    if isinstance(off := cot.status.get("alarms_off"), list) and off:
        switched_off = Text(f"OFF: {_printable(', '.join(map(str, off)))}", "bold yellow")
        alarms = Text("; ").join([alarms, switched_off]) if alarms else switched_off
    if silence:
        return [state, *[Text("--")] * 4, Text.assemble("last known: ", alarms) if alarms else Text("not known")]
    return [
        state,
        _rate(cot.vitals.get("heart_rate")),
        _rate(cot.vitals.get("respiratory_rate")),
        Text(_printable(cot.vitals.get("quality", "--")).replace("_", " ")),
        Text("armed" if cot.status.get("armed") else "not armed"),
        alarms or (Text("RESTING", "bold yellow") if standby else Text("none")),
    ]


def _admission(status: dict[str, Any]) -> dict[str, Any]:
    return admission if isinstance(admission := status.get("admission"), dict) else {}


def _silence(cot: _Cot, now_s: float) -> str:
    if cot.status.get("state") == "offline":
        return "OFFLINE"
    if cot.heard_s is None:
        return "STALE"
    return f"STALE {now_s - cot.heard_s:.0f} s" if now_s - cot.heard_s > STALE_AFTER_S else ""


def _mark(alarm: dict[str, Any]) -> tuple[str, str]:
    priority = given if (given := str(alarm.get("priority"))) in _STYLES else "medium"
    return PRIORITY_MARKS[priority], _STYLES[priority]


def _urgency(item: tuple[str, dict[str, Any]]) -> tuple[int, str]:
    return -len(_mark(item[1])[0]), item[0]


def _alarm(name: str, alarm: dict[str, Any]) -> Text:
    mark, style = _mark(alarm)
    return Text(f"{mark}{_printable(name)}{'' if alarm.get('active') else ' (over)'}", style)


def _rate(value: object) -> Text:
    return Text(f"{value:.0f}" if isinstance(value, int | float) and 0 <= value < 10_000 else "--")


def _printable(value: object) -> str:
    return "".join(character if character.isprintable() else "?" for character in str(value)[:64])
