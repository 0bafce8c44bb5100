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
from cotside.daemon.service.subscribers import Subscribers, json_line

_MAX_REQUEST_BYTES = 65_536
_MAX_CLIENTS = 64
_TIMEOUT_S = 10.0

log = logging.getLogger(__name__)


class ControlSocket:
    """`operations` are the functions that a request's `op` can name. Their annotations check its other keys."""

    def __init__(self, operations: Mapping[str, Callable[..., Any]], subscribers: Subscribers) -> None:
        self._operations = {name: validate_call(function) for name, function in operations.items()}
        self._subscribers = subscribers
        self._clients: dict[asyncio.StreamWriter, asyncio.Task[Any] | None] = {}

    @contextlib.asynccontextmanager
    async def listening(self, state_dir: Path) -> AsyncIterator[None]:
        path = state_dir / SOCKET_NAME
        path.unlink(missing_ok=True)
        listener = socket.socket(socket.AF_UNIX)
        with socket_address(state_dir) as address:
            listener.bind(address)
        path.chmod(0o660)
        server = await asyncio.start_unix_server(self._serve, sock=listener, limit=_MAX_REQUEST_BYTES)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)
            server.close()
            for writer in self._clients:
                writer.close()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= _MAX_CLIENTS:  # Drop the oldest, so that idle clients cannot lock others out.
            oldest = min(self._clients, key=lambda client: client in self._subscribers.wants_waves)
            del self._clients[oldest]
            self._subscribers.report_fault("was dropped, since too many were connected")
            oldest.transport.abort()
        self._clients[writer] = asyncio.current_task()
        try:
            with contextlib.suppress(ConnectionError, TimeoutError, asyncio.CancelledError):
                await self._handle_requests(reader, writer)
        finally:
            self._clients.pop(writer, None)
            self._subscribers.wants_waves.pop(writer, None)
            writer.transport.abort()

    async def _handle_requests(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.transport.set_write_buffer_limits(0)
        while True:
            try:
                async with asyncio.timeout(None if writer in self._subscribers.wants_waves else _TIMEOUT_S):
                    line = await reader.readline()
            except ValueError:
                self._subscribers.report_fault("sent a request that was too long")
                writer.write(json_line({"ok": False, "error": f"A request may be {_MAX_REQUEST_BYTES} bytes at most."}))
                return
            if not line:
                return
            writer.write(json_line(await self._reply(line, writer)))
            async with asyncio.timeout(_TIMEOUT_S):
                await writer.drain()
            await asyncio.sleep(0)  # Lines that are already in the buffer would otherwise never yield the loop.

    async def _reply(self, line: bytes, writer: asyncio.StreamWriter) -> dict[str, Any]:
        try:
            return {"ok": True, "result": jsonable(await self._perform(line, writer))}
        except CotsideError as error:
            return {"ok": False, "error": str(error)}
        except ValidationError as error:
            first = error.errors()[0]
            return {"ok": False, "error": f"{'.'.join(map(str, first['loc']))}: {first['msg']}."}
        except Exception as error:
            log.exception("A request failed")
            return {"ok": False, "error": f"The daemon could not do that: {type(error).__name__}: {error}"}

    async def _perform(self, line: bytes, writer: asyncio.StreamWriter) -> Any:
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
        result = self._operations[op](**arguments)
        return await result if inspect.isawaitable(result) else result
