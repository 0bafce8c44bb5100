"""Keeps a file up to date from a thread, so that a slow or full disk holds up nothing."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable

_RETRY_S = 1.0
_WAIT_S = 2.0


class BackgroundSave:
    """`prepare` takes a snapshot on the event loop, and returns the function that writes it. A failure is retried."""

    def __init__(self, what: str, prepare: Callable[[], Callable[[], None]]) -> None:
        self.fault = ""
        self._what, self._prepare = what, prepare
        self._due, self._settled = asyncio.Event(), asyncio.Event()
        self._settled.set()

    def request(self) -> None:
        self._settled.clear()
        self._due.set()

    async def wait(self) -> str:
        """Why the last request is not on the disk, or an empty string once it is."""
        try:
            async with asyncio.timeout(_WAIT_S):
                await self._settled.wait()
        except TimeoutError:
            return f"Cannot save {self._what}: the disk is too slow"
        return self.fault

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        task = asyncio.create_task(self._run())
        try:
            yield
        finally:
            await self.wait()
            task.cancel()

    async def _run(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_RETRY_S if self.fault else None):
                    await self._due.wait()
            self._due.clear()
            try:
                await asyncio.to_thread(self._prepare())
                self.fault = ""
            except OSError as error:
                self.fault = f"Cannot save {self._what}: {error.strerror}"
            except Exception as error:  # A plugin's checkpoint may hold anything.
                self.fault = f"Cannot save {self._what}: {type(error).__name__}: {error}"
            if not self._due.is_set():
                self._settled.set()
