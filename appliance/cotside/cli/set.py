"""`cotside set`: change a running box."""

from collections.abc import Sequence
from pathlib import Path

import click

from cotside.cli.daemon_client import daemon_of
from cotside.cli.options import config_option
from cotside.engine.document import parse_overrides


@click.command("set")
@click.argument("settings", nargs=-1, required=True, metavar="KEY=VALUE...")
@config_option
def command(settings: Sequence[str], config: Path | None) -> None:
    """Change settings while the box runs, and save them in its file.

    All are taken or none. KEY= with no value goes back to the default, or takes a table away.
    """
    click.echo(daemon_of(config).call("set", values=parse_overrides(settings))["message"])
