"""`cotside admit`: a new patient."""

import json
import sys
from pathlib import Path

import click

from cotside.cli.daemon_client import daemon_of
from cotside.cli.options import config_option


@click.command("admit")
@click.option(
    "--reset-limits/--keep-limits",
    "reset",
    default=None,
    help="What to do with alarm limits that differ from the profile's. [default: ask, or keep with no terminal]",
)
@config_option
def command(reset: bool | None, config: Path | None) -> None:
    """Begin with a new patient: forget all that was learned, disarm the line, and start new trends and a recording."""
    daemon = daemon_of(config)
    outcome = daemon.call("admit", reset_limits=bool(reset))
    click.echo(f"{outcome['message']} The admission is {outcome['admission']['id']}.")
    if not outcome["limits"]:
        click.echo("The alarm limits are the profile's.")
        return
    click.echo("These alarm limits differ from the profile's:")
    for limit in outcome["limits"]:
        click.echo(f"  {limit['key']} = {json.dumps(limit['value'])} (profile: {json.dumps(limit['default'])})")
    if reset is None and sys.stdin.isatty() and click.confirm("Reset them?", default=True):
        click.echo(daemon.call("reset_limits")["message"])
    else:
        click.echo("They are kept. `cotside admit --reset-limits` resets them.")
