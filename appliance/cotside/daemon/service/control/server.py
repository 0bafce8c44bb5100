"""The control socket: a line of JSON in, a line of JSON out. No client, however broken, can hold up the box."""

import asyncio
import contextlib
import inspect
import json
import logging
import socket
from collections.abc import AsyncIterator, Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError, validate_call

from cotside.api import CotsideError, jsonable, nearest
from cotside.daemon.client import SOCKET_NAME, socket_address
from cotside.daemon.service.control.connection import MAX_REQUEST_BYTES, Connection
from cotside.daemon.service.control.stale_requests import why_stale
from cotside.daemon.service.subscribers import Subscribers, json_line

_BACKLOG = 100
_ACCEPT_RETRY_S = 1.0
_MAX_CLIENTS = 64
_TIMEOUT_S = 10.0

log = logging.getLogger(__name__)


class ControlSocket:
    """`operations` are the functions that a request's `op` can name. Their annotations check its other keys."""

    def __init__(
        self,
        operations: Mapping[str, Callable[..., Any]],
        subscribers: Subscribers,
        armed_in: Callable[[Mapping[str, Any]], object],
    ) -> None:
        self._operations = {name: validate_call(function) for name, function in operations.items()}
        self._subscribers, self._armed_in = subscribers, armed_in
        self._listener: socket.socket | None = None
        self._connections: dict[asyncio.Task[None], Connection] = {}
        self._clients: list[asyncio.StreamWriter] = []

    @contextlib.asynccontextmanager
    async def listening(self, state_dir: Path) -> AsyncIterator[None]:
        path = state_dir / SOCKET_NAME
        path.unlink(missing_ok=True)
        listener = socket.socket(socket.AF_UNIX)
        with socket_address(state_dir) as address:
            listener.bind(address)
        path.chmod(0o660)
        listener.setblocking(False)
        listener.listen(_BACKLOG)
        self._listener = listener
        self._watch_listener()
        try:
            yield
        finally:
            path.unlink(missing_ok=True)
            self._listener = None
            asyncio.get_running_loop().remove_reader(listener)
            listener.close()
            for writer in self._clients:
                writer.close()

    def note_disarm(self) -> None:
        """No request that is waiting now may arm the line. Those behind the disarm on its own connection are later."""
        self._accept()
        for task, connection in self._connections.items():
            if task is not asyncio.current_task():
                connection.note_disarm()

    def _watch_listener(self) -> None:
        if self._listener is not None:
            asyncio.get_running_loop().add_reader(self._listener, self._accept)

    def _accept(self) -> None:
        """asyncio's own server would hide the clients that it has not yet handed over from `note_disarm`."""
        if self._listener is None:
            return
        loop = asyncio.get_running_loop()
        try:
            for _ in range(_BACKLOG + 1):
                connection = Connection(self._listener.accept()[0])
                task = loop.create_task(self._serve(connection))
                self._connections[task] = connection
                task.add_done_callback(self._connections.pop)
        except BlockingIOError:
            pass
        except OSError as error:
            log.warning("The control socket cannot take a client: %s", error.strerror)
            loop.remove_reader(self._listener)
            loop.call_later(_ACCEPT_RETRY_S, self._watch_listener)

    async def _serve(self, connection: Connection) -> None:
        writer = await connection.open()
        if len(self._clients) >= _MAX_CLIENTS:  # Drop the oldest, so that idle clients cannot lock others out.
            oldest = min(self._clients, key=lambda client: client in self._subscribers.wants_waves)
            self._clients.remove(oldest)
            self._subscribers.report_fault("was dropped, since too many were connected")
            oldest.transport.abort()
        self._clients.append(writer)
        try:
            with contextlib.suppress(ConnectionError, TimeoutError, asyncio.CancelledError):
                await self._handle_requests(connection, writer)
        finally:
            if writer in self._clients:
                self._clients.remove(writer)
            self._subscribers.wants_waves.pop(writer, None)
            writer.transport.abort()

    async def _handle_requests(self, connection: Connection, writer: asyncio.StreamWriter) -> None:
        writer.transport.set_write_buffer_limits(0)
        while True:
            try:
                async with asyncio.timeout(None if writer in self._subscribers.wants_waves else _TIMEOUT_S):
                    line = await connection.next_request()
            except ValueError:
                self._subscribers.report_fault("sent a request that was too long")
                writer.write(json_line({"ok": False, "error": f"A request may be {MAX_REQUEST_BYTES} bytes at most."}))
                return
            if not line:
                return
            writer.write(json_line(await self._reply(line, connection, writer)))
            async with asyncio.timeout(_TIMEOUT_S):
                await writer.drain()
            await asyncio.sleep(0)  # Lines that are already in the buffer would otherwise never yield the loop.

    async def _reply(self, line: bytes, connection: Connection, writer: asyncio.StreamWriter) -> dict[str, Any]:
        try:
            return {"ok": True, "result": jsonable(await self._perform(line, connection, writer))}
        except CotsideError as error:
            return {"ok": False, "error": str(error)}
        except ValidationError as error:
            first = error.errors()[0]
            return {"ok": False, "error": f"{'.'.join(map(str, first['loc']))}: {first['msg']}."}
        except Exception as error:
            log.exception("A request failed")
            return {"ok": False, "error": f"The daemon could not do that: {type(error).__name__}: {error}"}

    async def _perform(self, line: bytes, connection: Connection, writer: asyncio.StreamWriter) -> Any:
        try:
            arguments = json.loads(line)
            op = str(arguments.pop("op"))
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            self._subscribers.report_fault("sent something that was no request")
            raise CotsideError('A request is one line of JSON, such as {"op": "status"}.') from None
        if op == "subscribe":
            self._subscribers.wants_waves[writer] = bool(arguments.get("waves"))
            return None
        if op not in self._operations:
            raise CotsideError(f"There is no op {op!r}. {nearest(op, [*self._operations, 'subscribe'])}")
        awaited = bool(arguments.pop("awaited", False))
        if reason := why_stale(
            op,
            arguments,
            self._armed_in,
            sent_before_disarm=connection.sent_before_disarm,
            abandoned=connection.abandoned,
            awaited=awaited,
        ):
            log.warning("%s", reason)
            raise CotsideError(reason)
        result = self._operations[op](**arguments)
        return await result if inspect.isawaitable(result) else result
