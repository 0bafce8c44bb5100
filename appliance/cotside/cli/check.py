"""`cotside check`: validate a configuration."""

from collections.abc import Sequence
from pathlib import Path

import click

from cotside.cli.options import config_option, set_option


@click.command("check")
@config_option
@set_option
def command(config: Path | None, overrides: Sequence[str]) -> None:
    """Check a configuration, and say what it would run. No hardware, pin or broker is touched."""
    from cotside.engine.config import load
    from cotside.engine.preflight import check

    chosen = load(config, overrides)
    chain = check(chosen)
    click.echo(f"{config or 'The default configuration'} is valid.")
    rows = {
        "device": f"{chosen.device.id}, {chosen.device.profile}, in {chosen.device.state_dir}",
        "source": chosen.source.name,
        **{stage: choice.name for stage, choice in chosen.stages.items()},
        "analyzers": ", ".join(chosen.analyzers) or "none",
        "outputs": ", ".join(chosen.outputs) or "none",
    }
    for key, text in rows.items():
        click.echo(f"  {key:<12} {text}")
    if chain is None:
        click.echo("This source's channels are known only once it runs, so the stages were not tried on them.")
    elif chain.lookahead_too_long:
        click.echo(f"The chain looks {chain.lookahead_s * 1e3:.0f} ms ahead: it will monitor, but not drive the line.")
