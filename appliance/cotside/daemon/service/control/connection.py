"""One client of the control socket. A request can wait here for long, so it matters what has happened since."""

import asyncio
import fcntl
import select
import socket
import sys
import termios

MAX_REQUEST_BYTES = 65_536


class Connection(asyncio.StreamReader):
    def __init__(self, accepted: socket.socket) -> None:
        super().__init__(limit=MAX_REQUEST_BYTES)
        self.sent_before_disarm = False
        """Whether the line was disarmed while the last request was waiting to be read."""
        self._socket = accepted
        self._received_bytes = self._read_bytes = self._bytes_before_disarm = 0

    @property
    def abandoned(self) -> bool:
        """Whether the client has closed its end. One that only shut down its sending side still awaits a reply."""
        if self._socket.fileno() < 0:
            return True
        poll = select.poll()
        poll.register(self._socket, select.POLLHUP)
        return bool(poll.poll(0))

    async def open(self) -> asyncio.StreamWriter:
        loop = asyncio.get_running_loop()
        transport, protocol = await loop.connect_accepted_socket(
            lambda: asyncio.StreamReaderProtocol(self), self._socket
        )
        return asyncio.StreamWriter(transport, protocol, self, loop)

    def feed_data(self, data: bytes) -> None:  # type: ignore[override]
        self._received_bytes += len(data)
        super().feed_data(data)

    async def next_request(self) -> bytes:
        line = await self.readline()
        self.sent_before_disarm = self._read_bytes < self._bytes_before_disarm
        self._read_bytes += len(line)
        return line

    def note_disarm(self) -> None:
        """All that has been sent so far, what is still in the kernel included, is older than a disarm."""
        self._bytes_before_disarm = self._received_bytes
        if self._socket.fileno() >= 0:
            unread = fcntl.ioctl(self._socket, termios.FIONREAD, bytes(4))
            self._bytes_before_disarm += int.from_bytes(unread, sys.byteorder)
