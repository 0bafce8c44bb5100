"""`cotside tui`: the screen of a running box."""

import sys
from pathlib import Path

import click

from cotside import tui
from cotside.api import CotsideError
from cotside.cli.options import config_option


@click.command("tui")
@config_option
@click.option("--kiosk", is_flag=True, help="For the box's own screen: no key quits, and a broken file is shown.")
def command(config: Path | None, kiosk: bool) -> None:
    """Watch and set up a running box: rates, traces, alarms, trends and settings."""
    from cotside.engine.config import Tables

    def find_state_dir() -> Path:
        return Tables.read(config).device.state_dir

    state_dir = find_state_dir if kiosk else find_state_dir()
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise CotsideError("The TUI needs a terminal. Over SSH, use `ssh -t`; in a script, use `cotside status`.")
    tui.run(state_dir, kiosk=kiosk)
