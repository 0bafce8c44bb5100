"""`cotside standby`: rest the patient's alarms, for a bath or an empty cot."""

from pathlib import Path

import click

from cotside.cli.daemon_client import daemon_of
from cotside.cli.options import config_option


@click.command("standby")
@click.option("--minutes", type=float, metavar="N", help="It ends after this long at the latest. [default: 15]")
@config_option
def command(minutes: float | None, config: Path | None) -> None:
    """Disarm the line and rest the patient's alarms, until the time is up or leads that were off show a heart."""
    click.echo(daemon_of(config).call("standby", minutes=minutes)["message"])
