"""How the commands that test the hardware show a list of checks."""

from collections.abc import Sequence

import click

from cotside_hw.report import Check


def show(checks: Sequence[Check]) -> None:
    width = max(len(check.name) for check in checks)
    for check in checks:
        verdict = click.style("pass", fg="green") if check.passed else click.style("FAIL", fg="red", bold=True)
        click.echo(f"{verdict}  {check.name:{width}}  {check.figure}  [{check.limit}]")
        if check.cause:
            click.echo(f"      {'':{width}}  {check.cause}.")
    failed = [check.name for check in checks if not check.passed]
    click.echo(f"Failed: {', '.join(failed)}." if failed else "Passed.")
