"""Keeps the reason why a start failed, for the screen and other clients to show while systemd tries again."""

import contextlib
import os
from pathlib import Path

from cotside.api import CotsideError
from cotside.daemon.client import START_FAILURE_NAME
from cotside.daemon.service import state_folder
from cotside.daemon.service.systemd import SystemdNotifier
from cotside.engine.config import Tables


def record(config: Path | None, error: CotsideError) -> None:
    SystemdNotifier(os.environ).status(f"Cannot start. {error}")
    with contextlib.suppress(CotsideError, OSError):
        state_dir = Tables.read(config).device.state_dir
        # The lock fails if the reason was that another daemon runs there.
        if config and state_dir.is_dir():
            with state_folder.locked(state_dir):
                (state_dir / START_FAILURE_NAME).write_text(str(error), encoding="utf-8")


def clear(state_dir: Path) -> None:
    with contextlib.suppress(OSError):
        (state_dir / START_FAILURE_NAME).unlink()
