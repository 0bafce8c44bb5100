"""The box's screen: a client of the control socket, in a process of its own. Closing it changes nothing."""

from collections.abc import Callable
from pathlib import Path


def run(
    state_dir: Path | Callable[[], Path], demo: bool = False, seconds: float | None = None, *, kiosk: bool = False
) -> None:
    """Show the daemon in `state_dir` until the user quits, or until it has read `seconds` of signal.

    `demo` adds the keys that start an apnea or a disturbance in the simulated infant.
    `kiosk` takes away those that quit.
    """
    from cotside.tui import console
    from cotside.tui.app import Cotside

    app = Cotside(state_dir, demo=demo, seconds=seconds, kiosk=kiosk)
    with console.prepared():
        app.run()
    if app.return_code:
        raise SystemExit(app.return_code)
