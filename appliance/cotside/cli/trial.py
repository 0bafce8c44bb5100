"""`cotside trial`: start or stop a weaning trial."""

import time
from collections.abc import Sequence
from pathlib import Path

import click

from cotside.api import CotsideError
from cotside.cli.daemon_client import daemon_of
from cotside.cli.options import config_option, set_option
from cotside.engine.document import parse_overrides

_CONFIRMED_WITHIN_S = 20.0
"""The analyzers run behind the chain's look-ahead, which may be 15 s."""


@click.command("trial")
@click.argument("action", type=click.Choice(["start", "stop"]))
@config_option
@set_option
def command(action: str, config: Path | None, overrides: Sequence[str]) -> None:
    """Start a weaning trial, or stop it and show its summary. Its limits are the keys of analyzers.weaning."""
    daemon = daemon_of(config)
    if overrides:
        click.echo(daemon.call("set", values=parse_overrides(overrides))["message"])
    earlier = daemon.call("history", since=(since := daemon.call("status")["t"] - _CONFIRMED_WITHIN_S))
    daemon.call("request", name=f"trial-{action}")
    deadline_s = time.monotonic() + _CONFIRMED_WITHIN_S
    while time.monotonic() < deadline_s:
        for event in daemon.call("history", since=since):
            if event["type"] == "trial" and event not in earlier:
                click.echo(event["summary"])
                return
        time.sleep(0.1)
    raise CotsideError("The box took the request, but has not acted on it. Are samples coming? See `cotside status`.")
