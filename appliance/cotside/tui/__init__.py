"""The box's screen: a client of the control socket, in a process of its own. Closing it changes nothing."""

from pathlib import Path


def run(state_dir: Path, demo: bool = False, seconds: float | None = None) -> None:
    """Show the daemon in `state_dir` until the user quits, or until it has read `seconds` of signal.

    `demo` adds the keys that start an apnea or a disturbance in the simulated infant.
    """
    from cotside.tui.app import Cotside

    app = Cotside(state_dir, demo=demo, seconds=seconds)
    app.run()
    if app.return_code:
        raise SystemExit(app.return_code)
