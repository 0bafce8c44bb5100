"""What the commands that test the hardware share: their options, and how they show a list of checks."""

from collections.abc import Sequence
from pathlib import Path

import click

from cotside.api import installed_config
from cotside_hw.report import Check

config_option = click.option(
    "--config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    envvar="COTSIDE_CONFIG",
    default=installed_config,
    help="A configuration file. [default: the installed box's]",
)
set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a setting. May be repeated."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def show(checks: Sequence[Check]) -> None:
    width = max(len(check.name) for check in checks)
    for check in checks:
        verdict = click.style("pass", fg="green") if check.passed else click.style("FAIL", fg="red", bold=True)
        click.echo(f"{verdict}  {check.name:{width}}  {check.figure}  [{check.limit}]")
        if check.cause:
            click.echo(f"      {'':{width}}  {check.cause}.")
    failed = [check.name for check in checks if not check.passed]
    click.echo(f"Failed: {', '.join(failed)}." if failed else "Passed.")
