"""Starts a child process, sends it requests, and notices when it exits."""

import asyncio
import contextlib
import signal
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from cotside.api import CotsideError
from cotside.daemon.ipc.messages import Failure, Reply
from cotside.daemon.ipc.shared_state import SharedDescriptors

_STOP_TIMEOUT_S = 2.0
_ONE_SECOND = struct.pack("ll", 1, 0)


class ChildDiedError(CotsideError):
    def __init__(self, failure: Failure) -> None:
        super().__init__(f"{failure.cause}.")
        self.failure = failure


class Child:
    """Runs a module with the shared memory. Messages other than `Reply` and `Failure` go to `on_message`."""

    def __init__(
        self, role: str, module: str, shared: SharedDescriptors, on_message: Callable[[Any], None], *other_fds: int
    ) -> None:
        self._role, self._on_message = role, on_message
        ours, theirs = socket.socketpair()
        for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):  # A child stopped in mid-message must not stop us.
            ours.setsockopt(socket.SOL_SOCKET, option, _ONE_SECOND)
        with theirs:
            passed = (theirs.fileno(), *shared)
            command = [sys.executable, "-P", "-m", module, *map(str, passed)]
            self._process = subprocess.Popen(
                command, pass_fds=(*passed, *other_fds), stdin=subprocess.DEVNULL, process_group=0
            )
        self._connection: Connection[Any, Any] = Connection(ours.detach())
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._connection.fileno(), self._receive)
        self._lock = asyncio.Lock()
        self._reply: asyncio.Future[Reply] | None = None
        self._exited = asyncio.Event()
        self.failure: Failure | None = None

    @property
    def pid(self) -> int:
        return self._process.pid

    async def request(self, request: object) -> Any:
        """The reply's value. Raises `CotsideError` if the child refuses, or `ChildDiedError`."""
        async with self._lock:
            if self.failure is None:
                self._reply = self._loop.create_future()
                with contextlib.suppress(OSError):  # `_receive` will notice the exit.
                    self._connection.send(request)
                reply = await self._reply
        if self.failure is not None:
            raise ChildDiedError(self.failure)
        if reply.error:
            raise CotsideError(reply.error)
        return reply.value

    async def wait_for_exit(self) -> Failure:
        await self._exited.wait()
        assert self.failure is not None
        return self.failure

    def kill(self, failure: Failure) -> None:
        """End it at once, for the reason given."""
        self._process.kill()
        self._on_exit(failure)

    async def stop(self) -> bool:
        """Returns once the process no longer exists. True if it exited with code 0."""
        self._process.terminate()
        self._on_exit(Failure(f"The {self._role} process was stopped"))
        deadline_s = time.monotonic() + _STOP_TIMEOUT_S
        while self._process.poll() is None:
            if time.monotonic() > deadline_s:
                self._process.kill()
            await asyncio.sleep(0.01)
        self._connection.close()
        return self._process.returncode == 0

    def _receive(self) -> None:
        try:
            message = self._connection.recv()
        except (EOFError, OSError):
            self.kill(Failure(f"The {self._role} process {self._how_it_ended()}"))
            return
        if isinstance(message, Failure):
            self._on_exit(message)
        elif not isinstance(message, Reply):
            self._on_message(message)
        elif self._reply is not None and not self._reply.done():
            self._reply.set_result(message)

    def _how_it_ended(self) -> str:
        try:
            code = self._process.wait(0.1)
        except subprocess.TimeoutExpired:
            return "stopped answering"
        return f"was ended by {signal.Signals(-code).name}" if code < 0 else f"exited with code {code}"

    def _on_exit(self, failure: Failure) -> None:
        if self.failure is None:
            self.failure = failure
            self._loop.remove_reader(self._connection.fileno())
            self._exited.set()
            if self._reply is not None and not self._reply.done():
                self._reply.set_result(Reply())
