"""Opens the lines. The hardware process holds them, and the service process takes them back if that one dies."""

import time
from dataclasses import dataclass
from typing import Any

from cotside.api import CallLine, Device, Line
from cotside.daemon.ipc.shared_state import SharedState
from cotside.engine.choice import Choice


def open_line(choice: Choice, device: Device, *, real: bool) -> Line[Any]:
    line: Line[Any] = choice.build(device)
    try:
        line.open(real=real)
    except BaseException:
        line.close()
        raise
    return line


@dataclass(frozen=True)
class _SharedCallState:
    state: SharedState
    simulated: bool

    def calling(self) -> bool:
        return self.state.calling(time.monotonic())


def open_call_line(choice: Choice, device: Device, state: SharedState, *, real: bool) -> CallLine[Any]:
    line: CallLine[Any] = choice.build(device)
    try:
        line.open(_SharedCallState(state, simulated=not real))
    except BaseException:
        line.close()
        raise
    return line
