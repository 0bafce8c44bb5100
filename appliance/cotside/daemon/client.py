"""Talks to a running daemon over its control socket. docs/control.md has the protocol."""

import contextlib
import json
import os
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cotside.api import CotsideError

SOCKET_NAME = "control.sock"
DISARM_SOCKET_NAME = "disarm.sock"
START_FAILURE_NAME = "start-failure.txt"
_TIMEOUT_S = 10.0
_SWAP_TIMEOUT_S = 300.0
"""The first use of a plugin compiles it, which is slow on a small computer."""


class NotRunningError(CotsideError):
    """No daemon answers."""


@contextlib.contextmanager
def socket_address(state_dir: Path, name: str = SOCKET_NAME) -> Iterator[str]:
    """A short name for the socket. An address holds 108 bytes, and a folder's own path may be longer."""
    folder = os.open(state_dir, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{name}"
    finally:
        os.close(folder)


class Client:
    def __init__(self, state_dir: Path) -> None:
        self.state_dir = state_dir

    def connect(self) -> socket.socket:
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(_TIMEOUT_S)
        try:
            with socket_address(self.state_dir) as address:
                connection.connect(address)
        except OSError as error:
            connection.close()
            if isinstance(error, PermissionError):
                raise NotRunningError(
                    f"You may not use the daemon in {self.state_dir}. Join the group that owns that folder."
                ) from error
            raise NotRunningError(self._why_not_running(error)) from error
        return connection

    def _why_not_running(self, error: OSError) -> str:
        with contextlib.suppress(OSError):
            cause = (self.state_dir / START_FAILURE_NAME).read_text(encoding="utf-8", errors="replace")
            return f"No daemon is running. Its start failed: {cause}"
        with (
            contextlib.suppress(OSError),
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe,
            socket_address(self.state_dir, DISARM_SOCKET_NAME) as address,
        ):
            probe.connect(address)  # A daemon binds this socket first, and lets go of it last.
            return "No daemon is running yet: it is starting or stopping. A first start compiles for some minutes."
        if isinstance(error, ConnectionRefusedError):
            return f"No daemon is running in {self.state_dir}. It crashed, was killed or lost power: see its log."
        return (
            f"No daemon is running in {self.state_dir}. Start one with `cotside run`, "
            "or name its configuration with --config."
        )

    def call(self, op: str, **arguments: Any) -> Any:
        """The result of one request. Raises `CotsideError` with the daemon's reason if it refuses."""
        if op == "disarm":
            self.disarm_at_once()
        with contextlib.closing(self._replies(op, arguments)) as replies:
            return next(replies)

    def disarm_at_once(self) -> None:
        """Tell the hardware process directly, so that the pin waits for nothing that the service is busy with."""
        with (
            contextlib.suppress(OSError),
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender,
            socket_address(self.state_dir, DISARM_SOCKET_NAME) as address,
        ):
            sender.sendto(b"disarm", socket.MSG_DONTWAIT, address)

    def subscribe(self, *, waves: bool = False) -> Iterator[dict[str, Any]]:
        """Each event from now on, and the waves if asked for, until the daemon goes away."""
        with contextlib.closing(self._replies("subscribe", {"waves": waves})) as replies:
            next(replies)
            yield from replies

    def _replies(self, op: str, arguments: dict[str, Any]) -> Any:
        with self.connect() as connection, connection.makefile("rb") as lines:
            if op in ("set", "reload", "admit", "reset_limits", "shadow_start", "shadow_adopt"):
                connection.settimeout(_SWAP_TIMEOUT_S)
            if op in ("acknowledge", "pause", "set", "reload"):
                arguments = arguments | {"awaited": True}
            try:
                connection.sendall(json.dumps({"op": op, **arguments}, default=str).encode() + b"\n")
                reply = json.loads(lines.readline())
                if not reply["ok"]:
                    raise CotsideError(reply["error"])
                yield reply["result"]
                while True:
                    yield json.loads(lines.readline())
            except (OSError, ValueError) as error:
                raise NotRunningError(f"The daemon in {self.state_dir} has stopped answering.") from error
