"""`cotside shadow`: try other settings on the live signal before they take over."""

import json
from collections.abc import Sequence
from pathlib import Path

import click

from cotside.api import CotsideError
from cotside.cli.daemon_client import daemon_of
from cotside.cli.options import config_option, json_option
from cotside.engine.document import parse_overrides
from cotside.scoring import shadow_text


@click.group("shadow")
def command() -> None:
    """Run a candidate chain beside the live one. It reaches neither the trigger line nor the alarms."""


@command.command()
@click.argument("settings", nargs=-1, required=True, metavar="KEY=VALUE...")
@config_option
def start(settings: Sequence[str], config: Path | None) -> None:
    """Start a candidate: the live settings with these changes to the stages, the analyzers or the preset."""
    daemon_of(config).call("shadow_start", values=parse_overrides(settings))
    click.echo("The shadow run has started. Follow it with `cotside shadow status`, or on the TUI's Configure page.")


@command.command()
@config_option
@json_option
def status(config: Path | None, as_json: bool) -> None:
    """Show how the candidate agrees with the live chain so far."""
    if not (run := daemon_of(config).call("status").get("shadow")):
        raise CotsideError("There is no shadow run. Start one with `cotside shadow start KEY=VALUE`.")
    _show(run, as_json)


@command.command()
@config_option
@json_option
def stop(config: Path | None, as_json: bool) -> None:
    """End the shadow run, and show its summary."""
    _show(daemon_of(config).call("shadow_stop"), as_json)


@command.command()
@config_option
def adopt(config: Path | None) -> None:
    """Swap the candidate in, and save its settings as `cotside set` would."""
    outcome = daemon_of(config).call("shadow_adopt")
    _show(outcome["shadow"], as_json=False)
    click.echo(f"\n{outcome['message']}")


def _show(run: shadow_text.Figures, as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(run, indent=2))
        return
    for line in [shadow_text.heading(run), *(line for table in shadow_text.tables(run) for line in ("", *table))]:
        click.echo("".join(each if each.isprintable() else " " for each in line))
