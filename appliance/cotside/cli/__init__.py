"""The `cotside` command. Each subcommand is imported only when it is asked for."""

import os
import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

_OWN = (
    "ack", "admit", "analyze", "arm", "average", "benchmark", "check", "compare", "compile", "demo", "disarm", "info",
    "mark", "pause", "plugins", "reload", "resume", "run", "set", "shadow", "standby", "status", "trial", "tui",
)  # fmt: skip


class _Commands(click.Group):
    def _targets(self) -> dict[str, str]:
        from cotside.engine.registry import Registry

        offered = {command.name: command.target for command in Registry.installed().commands()}
        return offered | {name: f"{__name__}.{name}:command" for name in _OWN}

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(self._targets())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        from cotside.api import CotsideError, nearest

        targets = self._targets()
        if cmd_name not in targets:
            raise CotsideError(f"There is no command {cmd_name!r}. {nearest(cmd_name, targets)}")
        command: click.Command = pkgutil.resolve_name(targets[cmd_name])
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="cotside")
@click.pass_context
def cli(context: click.Context) -> None:
    """Breath triggers and cardiorespiratory monitoring from diaphragm EMG.

    A research instrument, not a certified medical device. Start with `cotside demo`.
    """
    from cotside.cli.host import CommandHost

    context.obj = CommandHost()


def main(arguments: Sequence[str] | None = None) -> Any:
    # The arrays here are small, and a pool of spinning BLAS threads would only take cores from the sample loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from cotside.api import CotsideError
    from cotside.engine.kernel_cache import use_installed_kernels

    use_installed_kernels(Path(sys.prefix) / "kernels", os.environ)
    try:
        return cli(arguments, prog_name="cotside")
    except CotsideError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)
