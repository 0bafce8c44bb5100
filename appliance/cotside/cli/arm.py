"""`cotside arm`: let triggers reach the line."""

from pathlib import Path

import click

from cotside.cli.daemon_client import daemon_of
from cotside.cli.options import config_option


@click.command("arm")
@config_option
def command(config: Path | None) -> None:
    """Let triggers reach the ventilator, until a disarm, a standby, a new patient or a restart."""
    click.echo(daemon_of(config).call("arm")["message"])
