"""What has happened, in words."""

import functools
import itertools
from collections.abc import Iterator
from typing import get_args

from rich.text import Text

from cotside.api import EpisodeName, title
from cotside.api.alarm_rules import PRIORITY_MARKS
from cotside.tui import formatting
from cotside.tui.palette import ACCENT, ALARM_TEXT, DIM, TEXT
from cotside.tui.state import BoxState, Json


def lines(state: BoxState, most: int) -> list[Text]:
    """The newest first."""
    entries = itertools.islice(reversed(_entries(state, state.history_revision)), most)
    shown = [
        Text.assemble((f"{state.local_time(t):%H:%M:%S}  ", DIM), (what, colour), f"  {detail}")
        for t, what, colour, detail in entries
    ]
    return shown or [Text("Nothing yet", DIM)]


@functools.lru_cache(maxsize=1)
def _entries(state: BoxState, revision: int) -> list[tuple[float, str, str, str]]:
    alarms: dict[str, Json] = {}
    return [(event["t"], *entry) for event in state.history for entry in _describe(event, alarms)]


def _describe(event: Json, alarms: dict[str, Json]) -> Iterator[tuple[str, str, str]]:
    """`alarms` holds the last event of each, to tell what this one changed."""
    match event["type"]:
        case "alarm":
            before, alarms[event["name"]] = alarms.get(event["name"], {}), event
            yield from _alarm(event, before)
        case "episode" if event["state"] == "ended":
            extreme = event["extreme_rate"]
            reached = "" if extreme is None else f" and reached {formatting.rate(extreme)}/min"
            yield title(event["name"]), TEXT, f"lasted {formatting.duration(event['duration_s'])}{reached}"
        case "mark":
            yield "Mark", ACCENT, event["label"]
        case "trial":
            yield "Weaning", ACCENT, event["summary"]
        case "arming" | "shadow" | "standby" as kind:
            yield title(kind), ACCENT, event["summary"]
        case "change":
            yield {"start": "Start", "restart": "Restart"}.get(event["reason"], "Settings"), ACCENT, event["summary"]


def _alarm(alarm: Json, before: Json) -> Iterator[tuple[str, str, str]]:
    name = title(alarm["name"])
    if alarm.get("off", False) != before.get("off", False):
        yield name, ACCENT, f"alarm switched {'off' if alarm.get('off') else 'on'}"
    elif alarm["active"] and not before.get("active"):
        yield f"{PRIORITY_MARKS[alarm['priority']]} {name}", ALARM_TEXT[alarm["priority"]], alarm["detail"]
    elif before.get("active") and not alarm["active"]:
        if alarm["name"] not in get_args(EpisodeName):  # An episode has its own entry for its end.
            yield name, DIM, "alarm ended"
    elif alarm["acknowledged"] and not before.get("acknowledged"):
        yield name, DIM, "acknowledged"
