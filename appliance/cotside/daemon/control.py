"""The control socket: a line of JSON in, a line of JSON out. No client, however broken, can hold up the box."""

import asyncio
import contextlib
import inspect
import json
import logging
import socket
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError, validate_call
from pydantic_core import to_json

from cotside.api import CotsideError, Event, Wave, jsonable, nearest
from cotside.daemon.client import SOCKET_NAME, socket_address

_LONGEST_REQUEST = 65_536
_MOST_CLIENTS = 64
_MOST_UNREAD = 1_000_000
_PATIENCE_S = 10.0
_DISPLAY_HZ = 250

log = logging.getLogger(__name__)


class Subscribers:
    """Clients that follow the events. One that stops reading is dropped."""

    def __init__(self) -> None:
        self.wants_waves: dict[asyncio.StreamWriter, bool] = {}
        self._misdeed = ""

    def complain(self, what: str) -> None:
        self._misdeed = f"A client of the control socket {what}"

    def faults(self) -> dict[str, str]:
        """What a client did wrong since the last call."""
        misdeed, self._misdeed = self._misdeed, ""
        return {"client_fault": misdeed} if misdeed else {}

    def send(self, events: Iterable[Event], waves: Iterable[Wave] = ()) -> None:
        if not self.wants_waves:
            return
        event_lines = b"".join(_line(event.to_json()) for event in events)
        wave_lines = b"".join(map(_wave_line, waves)) if any(self.wants_waves.values()) else b""
        for writer, wants_waves in self.wants_waves.items():
            if writer.transport.get_write_buffer_size() > _MOST_UNREAD:
                self.complain("stopped reading, and was dropped")
                writer.transport.abort()
            elif not writer.is_closing():
                writer.write(event_lines + wave_lines if wants_waves else event_lines)


def _wave_line(wave: Wave) -> bytes:
    """Thinned for a screen: the lowest and the highest of each few samples, so that no spike is lost."""
    values, rate_hz = wave.values, wave.rate_hz
    if (group := round(2 * rate_hz / _DISPLAY_HZ)) > 2:
        starts = np.arange(0, len(values), group)
        values = np.empty(2 * len(starts))
        values[::2], values[1::2] = np.minimum.reduceat(wave.values, starts), np.maximum.reduceat(wave.values, starts)
        rate_hz *= len(values) / len(wave.values)
    shown = {"signal": wave.signal, "t": wave.t, "rate_hz": rate_hz, "unit": wave.unit}
    return to_json({"type": "wave", **shown, "values": values.round(2).tolist()}) + b"\n"


def _line(message: object) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"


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
        server = await asyncio.start_unix_server(self._serve, sock=listener, limit=_LONGEST_REQUEST)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)
            server.close()
            for writer in self._clients:
                writer.close()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= _MOST_CLIENTS:  # The oldest gives way, so that idle clients cannot lock others out.
            oldest = min(self._clients, key=lambda client: client in self._subscribers.wants_waves)
            del self._clients[oldest]
            self._subscribers.complain("was dropped, since too many were connected")
            oldest.transport.abort()
        self._clients[writer] = asyncio.current_task()
        try:
            with contextlib.suppress(ConnectionError, TimeoutError, asyncio.CancelledError):
                await self._converse(reader, writer)
        finally:
            self._clients.pop(writer, None)
            self._subscribers.wants_waves.pop(writer, None)
            writer.transport.abort()

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.transport.set_write_buffer_limits(0)
        while True:
            try:
                async with asyncio.timeout(None if writer in self._subscribers.wants_waves else _PATIENCE_S):
                    line = await reader.readline()
            except ValueError:
                self._subscribers.complain("sent a request that was too long")
                writer.write(_line({"ok": False, "error": f"A request may be {_LONGEST_REQUEST} bytes at most."}))
                return
            if not line:
                return
            writer.write(_line(await self._reply(line, writer)))
            async with asyncio.timeout(_PATIENCE_S):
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
            self._subscribers.complain("sent something that was no request")
            raise CotsideError('A request is one line of JSON, such as {"op": "status"}.') from None
        if op == "subscribe":
            self._subscribers.wants_waves[writer] = bool(arguments.get("waves"))
            return None
        if op not in self._operations:
            raise CotsideError(f"There is no op {op!r}. {nearest(op, [*self._operations, 'subscribe'])}")
        result = self._operations[op](**arguments)
        return await result if inspect.isawaitable(result) else result
