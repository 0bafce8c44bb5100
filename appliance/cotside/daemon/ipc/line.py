"""Opens the trigger line. The hardware process holds it, and the service process takes it back if that one dies."""

from typing import Any

from cotside.api import Device, Line
from cotside.engine.choice import Choice


def open_line(choice: Choice, device: Device, *, real: bool) -> Line[Any]:
    line: Line[Any] = choice.build(device)
    try:
        line.open(real=real)
    except BaseException:
        line.close()
        raise
    return line
