"""`cotside pause`: silence the nurse call for a while."""

from pathlib import Path

import click

from cotside.cli.daemon_client import daemon_of
from cotside.cli.options import config_option


@click.command("pause")
@click.argument("seconds", type=float, required=False)
@config_option
def command(seconds: float | None, config: Path | None) -> None:
    """Silence the nurse call, for two minutes at most. 0 ends a pause. Alarms still show and are published."""
    daemon = daemon_of(config)
    until = daemon.call("pause", seconds=seconds)["paused_until"]
    click.echo("Not paused." if until is None else f"Paused for {until - daemon.call('status')['t']:.0f} s.")
