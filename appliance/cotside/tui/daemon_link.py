"""The connection to the daemon. Threads do all the waiting, so a daemon that hangs never freezes the screen."""

import asyncio
import contextlib
import functools
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Final, TypeVar

from cotside.api import CotsideError
from cotside.daemon.client import Client
from cotside.tui.state import BoxState

T = TypeVar("T")

_POLL_S: Final = 0.5
_CONTROL_CHARACTERS: Final = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def sanitize(value: Any) -> Any:
    """`value` with a space for each control character, which a terminal would act on."""
    if isinstance(value, str):
        return _CONTROL_CHARACTERS.sub(" ", value)
    if isinstance(value, dict):
        return {sanitize(key): sanitize(item) for key, item in value.items()}
    return [sanitize(item) for item in value] if isinstance(value, list) else value


async def in_background(work: Callable[[], T]) -> T:
    """Like `asyncio.to_thread`, except that quitting does not wait for the work."""
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)


class DaemonLink:
    """Follows one box through every restart. `state` changes only within `apply_updates`, on the caller's thread."""

    def __init__(self, state_dir: Path | Callable[[], Path]) -> None:
        """A function that finds the folder is called until it no longer raises `CotsideError`."""
        self.state = BoxState()
        self._state_dir = state_dir
        self._updates: SimpleQueue[tuple[Any, ...]] = SimpleQueue()
        self._closed = threading.Event()
        self._poll_now = threading.Event()
        self._history_due = threading.Event()

    @functools.cached_property
    def _client(self) -> Client:
        return Client(self._state_dir() if callable(self._state_dir) else self._state_dir)

    def open(self) -> None:
        for work in (self._poll, self._follow):
            threading.Thread(target=work, daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._poll_now.set()

    def apply_updates(self) -> None:
        while not self._updates.empty():
            update, *arguments = self._updates.get()
            update(*arguments)
        self.state.check_age(time.monotonic())

    async def call(self, op: str, **arguments: Any) -> Any:
        try:
            return sanitize(await in_background(lambda: self._client.call(op, **arguments)))
        except CotsideError as error:
            raise CotsideError(sanitize(str(error))) from error
        finally:
            self._poll_now.set()

    def _poll(self) -> None:
        run = None
        while not self._closed.is_set():
            self._poll_now.clear()
            try:
                settings, status = sanitize([self._client.call("settings"), self._client.call("status")])
                whose = status["processes"]["service"], status.get("admission", {}).get("id")
                if run is None or whose != run[0] or status["t"] < run[1]:
                    self._updates.put((self.state.reset_run,))
                    self._history_due.set()
                run = whose, status["t"]
                self._updates.put((self.state.set_status, status, settings, time.monotonic()))
                if self._history_due.is_set():
                    self._history_due.clear()
                    self._updates.put((self.state.add_history, sanitize(self._client.call("history", since=0))))
            except CotsideError as error:
                self._history_due.set()
                self._updates.put((self.state.set_disconnected, sanitize(str(error))))
            self._poll_now.wait(_POLL_S)

    def _follow(self) -> None:
        while not self._closed.is_set():
            with contextlib.suppress(CotsideError):  # The polling thread says what is wrong.
                self._subscribe()
            self._closed.wait(_POLL_S)

    def _subscribe(self) -> None:
        for count, event in enumerate(self._client.subscribe(waves=True)):
            if self._closed.is_set():
                return
            if count == 0:  # The subscription is live now. Fetch the history for the events before it.
                self._history_due.set()
            if event["type"] in ("alarm", "admission", "arming", "standby"):
                self._poll_now.set()
            self._updates.put((self.state.add_event, event if event["type"] == "wave" else sanitize(event)))
