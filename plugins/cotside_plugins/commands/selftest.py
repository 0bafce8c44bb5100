"""`cotside selftest`: is the front end fit to use?"""

import contextlib
import json
from pathlib import Path

import click

from cotside.api import CotsideError, Host
from cotside.api.command_options import config_option, json_option, set_option
from cotside_plugins.commands.hardware_checks import show


@click.command("selftest")
@config_option
@set_option
@json_option
@click.pass_obj
def command(cotside: Host, /, config: Path | None, overrides: tuple[str, ...], as_json: bool) -> None:
    """Test the front end, and measure its CMRR if the fixture is driven.

    The exit code is 0 on a pass and 1 on a failure. Stop the box first. No one may be connected while the fixture is
    driven.
    """
    from cotside_plugins.sources.front_end import FrontEndSource

    source = cotside.source(config, overrides)
    if not isinstance(source, FrontEndSource):
        raise CotsideError("This source has no front end to test. Set source.plugin to ads129x or emulated.")
    with contextlib.closing(source):
        report = source.self_test()
    if as_json:
        click.echo(json.dumps(report.to_json() | {"simulated": not source.reads_patient}, indent=2))
    else:
        if not source.reads_patient:
            click.echo("The chip is emulated.")
        show(list(report.checks.values()))
    raise SystemExit(0 if report.passed else 1)
