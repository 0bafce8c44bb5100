"""`cotside ack`: acknowledge alarms."""

from pathlib import Path

import click

from cotside.cli.daemon_client import daemon_of
from cotside.cli.options import config_option


@click.command("ack")
@click.argument("name", required=False)
@config_option
def command(name: str | None, config: Path | None) -> None:
    """Acknowledge the named alarm, or all that stand. It stops calling, and goes once its condition has."""
    names = dict.fromkeys(alarm["name"] for alarm in daemon_of(config).call("acknowledge", name=name))
    click.echo(f"Acknowledged: {', '.join(names)}." if names else "There was nothing to acknowledge.")
