"""`cotside reload`: what SIGHUP does, with the outcome."""

from pathlib import Path

import click

from cotside.cli.daemon_client import daemon_of
from cotside.cli.options import config_option


@click.command("reload")
@config_option
def command(config: Path | None) -> None:
    """Have the running box read its file again, and say what came of it."""
    click.echo(daemon_of(config).call("reload")["message"])
