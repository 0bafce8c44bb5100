"""How a client command finds its daemon."""

from pathlib import Path

from cotside.daemon.client import Client
from cotside.engine.config import Tables


def daemon_of(config: Path | None) -> Client:
    """Only the [device] table is checked, so that a box can be reached while the rest of its file is wrong."""
    return Client(Tables.read(config).device.state_dir)
