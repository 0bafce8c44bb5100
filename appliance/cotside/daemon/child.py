"""A child process, as the service sees it."""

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
from cotside.daemon.messages import Answer, Failure
from cotside.daemon.ring import Shared

_GRACE_S = 2.0
_ONE_SECOND = struct.pack("ll", 1, 0)


class ChildDiedError(CotsideError):
    def __init__(self, failure: Failure) -> None:
        super().__init__(f"{failure.cause}.")
        self.failure = failure


class Child:
    """Runs a module with the shared memory. What it sends, other than answers and last words, goes to `hear`."""

    def __init__(self, role: str, module: str, shared: Shared, hear: Callable[[Any], None]) -> None:
        self._role, self._hear = role, hear
        ours, theirs = socket.socketpair()
        for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):  # A child stopped in mid-message must not stop us.
            ours.setsockopt(socket.SOL_SOCKET, option, _ONE_SECOND)
        with theirs:
            passed = (theirs.fileno(), *shared)
            command = [sys.executable, "-P", "-m", module, *map(str, passed)]
            self._process = subprocess.Popen(command, pass_fds=passed, stdin=subprocess.DEVNULL, process_group=0)
        self._connection: Connection[Any, Any] = Connection(ours.detach())
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._connection.fileno(), self._receive)
        self._turn = asyncio.Lock()
        self._answer: asyncio.Future[Answer] | None = None
        self._gone = asyncio.Event()
        self.failure: Failure | None = None

    @property
    def pid(self) -> int:
        return self._process.pid

    async def ask(self, question: object) -> Any:
        """The answer's value. Raises `CotsideError` with a refusal, or `ChildDiedError`."""
        async with self._turn:
            if self.failure is None:
                self._answer = self._loop.create_future()
                with contextlib.suppress(OSError):  # The reader will find that it has gone.
                    self._connection.send(question)
                answer = await self._answer
        if self.failure is not None:
            raise ChildDiedError(self.failure)
        if answer.refusal:
            raise CotsideError(answer.refusal)
        return answer.value

    async def death(self) -> Failure:
        await self._gone.wait()
        assert self.failure is not None
        return self.failure

    def kill(self, failure: Failure) -> None:
        """End it at once, for the reason given."""
        self._process.kill()
        self._mourn(failure)

    async def stop(self) -> bool:
        """Returns once the process no longer exists. True if it ended in good order."""
        self._process.terminate()
        self._mourn(Failure(f"The {self._role} process was stopped"))
        deadline_s = time.monotonic() + _GRACE_S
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
            self._mourn(message)
        elif not isinstance(message, Answer):
            self._hear(message)
        elif self._answer is not None and not self._answer.done():
            self._answer.set_result(message)

    def _how_it_ended(self) -> str:
        try:
            code = self._process.wait(0.1)
        except subprocess.TimeoutExpired:
            return "stopped answering"
        return f"was ended by {signal.Signals(-code).name}" if code < 0 else f"exited with code {code}"

    def _mourn(self, failure: Failure) -> None:
        if self.failure is None:
            self.failure = failure
            self._loop.remove_reader(self._connection.fileno())
            self._gone.set()
            if self._answer is not None and not self._answer.done():
                self._answer.set_result(Answer())
