"""The datagram socket by which a client disarms the line without waiting for the service process.

The hardware process never reads it, and keeps the line idle while a datagram waits there. The service process takes
the datagram off only after it has disarmed the line itself.
"""

import contextlib
import socket
from collections.abc import Iterator
from pathlib import Path

from cotside.daemon.client import DISARM_SOCKET_NAME, socket_address


@contextlib.contextmanager
def bound(state_dir: Path) -> Iterator[socket.socket]:
    path = state_dir / DISARM_SOCKET_NAME
    path.unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as receiver:
        with socket_address(state_dir, DISARM_SOCKET_NAME) as address:
            receiver.bind(address)
        path.chmod(0o660)
        try:
            yield receiver
        finally:
            path.unlink(missing_ok=True)


def drain(receiver: socket.socket) -> None:
    with contextlib.suppress(BlockingIOError):
        while True:
            receiver.recv(1)
