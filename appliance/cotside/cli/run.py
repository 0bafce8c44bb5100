"""`cotside run`: the daemon."""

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
    from cotside.api import CotsideError
    from cotside.daemon.ipc.child_setup import set_up_logging
    from cotside.daemon.service import start_failure
    from cotside.daemon.service.config_file import ConfigFile
    from cotside.daemon.service.process import ServiceProcess

    set_up_logging()
    try:
        ServiceProcess(ConfigFile(config, overrides)).run()
    except CotsideError as error:
        start_failure.record(config, error)
        raise
    except Exception as error:
        start_failure.record(config, CotsideError(f"{type(error).__name__}: {error}. Its log has more."))
        raise
