"""`cotside disarm`: keep triggers from the line."""

from pathlib import Path

import click

from cotside.cli.daemon_client import daemon_of
from cotside.cli.options import config_option
from cotside.daemon.client import NotRunningError


@click.command("disarm")
@config_option
def command(config: Path | None) -> None:
    """Idle the trigger line at once. It stays so through restarts, whatever the file says, until `cotside arm`."""
    daemon = daemon_of(config)
    try:
        click.echo(daemon.call("disarm")["message"])
    except NotRunningError as error:
        from cotside.daemon.service import arming_store

        try:
            arming_store.save(daemon.state_dir, "disarmed")
        except OSError:
            raise error from None
        daemon.disarm_at_once()  # A daemon that is starting may have read the saved state already.
        raise NotRunningError(f"{error} It will start disarmed.") from error
