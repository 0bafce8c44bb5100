"""`cotside mark`: note a moment."""

from collections.abc import Sequence
from pathlib import Path

import click

from cotside.cli.daemon_client import daemon_of
from cotside.cli.options import config_option


@click.command("mark")
@click.argument("label", nargs=-1, required=True)
@config_option
def command(label: Sequence[str], config: Path | None) -> None:
    """Note this moment in the recording, the log and on MQTT, as in `cotside mark caffeine given`."""
    click.echo(f"Marked at {daemon_of(config).call('mark', label=' '.join(label))['t']:.1f} s.")
