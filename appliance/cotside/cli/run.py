"""`cotside run`: the daemon."""

import logging
import os
import signal
from collections.abc import Sequence
from pathlib import Path

import click

from cotside.cli.options import config_option, set_option


@click.command("run")
@config_option
@set_option
def command(config: Path | None, overrides: Sequence[str]) -> None:
    """Run the box, until it is stopped or its source ends. SIGHUP reloads the configuration."""
    # Nothing needs closing until the service takes the signal over, and a finalizer would swallow a SystemExit.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("cotside").setLevel(logging.INFO)
    from cotside.daemon.service.config_file import ConfigFile
    from cotside.daemon.service.process import ServiceProcess

    ServiceProcess(ConfigFile(config, overrides)).run()
