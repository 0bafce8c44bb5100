"""The Configure page's view of a shadow run."""

from typing import Final

from rich.text import Text

from cotside.scoring import shadow_text
from cotside.tui.palette import ACCENT, DIM, DOUBT
from cotside.tui.state import BoxState

_HOW_TO_START: Final = (
    "Try other settings on this patient before they take over. Edit one or more stages, and press t. The candidate "
    "then runs beside the live chain, and reaches neither the trigger line nor the alarms."
)


def shadow_lines(state: BoxState) -> list[Text]:
    if not state.status:
        return [Text("No connection", DIM)]
    if not (run := state.status.get("shadow")):
        return [Text("Shadow run", "bold"), Text(_HOW_TO_START, DIM)]
    lines = [Text(shadow_text.heading(run), "bold")]
    if run["state"] == "running" and run["why_no_triggers"]:
        lines.append(Text(f"It would not trigger now: {run['why_no_triggers']}.", DOUBT))
    for headings, *rows in shadow_text.tables(run):
        lines += [Text(), Text(headings, ACCENT), *map(Text, rows)]
    return lines


def shadow_state(state: BoxState) -> str:
    """`starting`, `running`, `ended`, or an empty string if there is no run."""
    return str((state.status.get("shadow") or {}).get("state", ""))
