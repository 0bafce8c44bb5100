"""`cotside resume`: end a standby."""

from pathlib import Path

import click

from cotside.cli.daemon_client import daemon_of
from cotside.cli.options import config_option


@click.command("resume")
@config_option
def command(config: Path | None) -> None:
    """End a standby, and monitor the same patient again. The line stays disarmed."""
    click.echo(daemon_of(config).call("resume")["message"])
