"""The top row: which cot this is, the pages, and the two rates wherever the large ones are out of sight."""

from collections.abc import Sequence

from rich.text import Text

from cotside.tui import formatting
from cotside.tui.palette import ACCENT, BACKGROUND, BREATH, DIM, DOUBT, HEART
from cotside.tui.readout import justify
from cotside.tui.state import BoxState


def title_bar(state: BoxState, pages: Sequence[str], current: str, width: int, *, with_rates: bool) -> Text:
    tabs = Text()
    for key, page in enumerate(pages, 1):
        label = f"[{key} {page.title()}]" if page == current else f" {key} {page.title()} "
        tabs.append(label, f"bold {BACKGROUND} on {ACCENT}" if page == current else DIM)
    right = Text()
    if state.status.get("simulated"):
        right.append(" SIMULATED", f"bold {DOUBT}")
    if with_rates:
        right.append(f" HR {formatting.rate(state.vitals.get('heart_rate')):3}", f"bold {HEART}")
        right.append(f" RR {formatting.rate(state.vitals.get('respiratory_rate')):3}", f"bold {BREATH}")
    elif state.status:
        right.append(f"  {state.local_time(state.t):%H:%M:%S} ", DIM)
    cot = Text(state.settings.get("device", {}).get("id", ""), "bold")
    cot.truncate(max(1, width - tabs.cell_len - right.cell_len - 1), overflow="ellipsis")
    return justify(tabs, Text.assemble(cot, right), width)
