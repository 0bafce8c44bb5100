"""Keeps a connection to the broker up, and gets each message across by the rule for its kind."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import Final

from cotside.api import CotsideError
from cotside_plugins.outputs.mqtt.backlog import Backlog
from cotside_plugins.outputs.mqtt.connection import Connection
from cotside_plugins.outputs.mqtt.messages import Message
from cotside_plugins.outputs.mqtt.settings import MqttParams

log = logging.getLogger(__name__)

FIRST_RETRY_S: Final = 0.2
MAX_RETRY_S: Final = 2.0
BACKLOG: Final = 10_000
CLOSE_TIMEOUT_S: Final = 1.0


class Link:
    """One thread makes every call. Only `connect`, if asked to, and `close` ever wait."""

    def __init__(self, params: MqttParams, client_id: str, will: Callable[[], Message]) -> None:
        self._params = params
        self._client_id = client_id
        self._will = will
        self._connection: Connection | None = None
        self._attempt: futures.Future[Connection] | None = None
        self._retry_at_s = 0.0
        self._retry_s = FIRST_RETRY_S
        self.backlog = Backlog(BACKLOG)
        self._up_s = self._silent_from_s = time.monotonic()
        self.error = ""
        self.connections = 0
        self.sent = 0

    @property
    def connected(self) -> bool:
        return self._connection is not None

    @property
    def silent_s(self) -> float:
        """How long the broker has been away or stalled."""
        return self._connection.late_s if self._connection else time.monotonic() - self._silent_from_s

    def connect(self, wait_s: float = 0.0) -> bool:
        """Work towards a connection. True when a new one has just come up."""
        if self._connection is None and self._attempt is None and time.monotonic() >= self._retry_at_s:
            self._attempt = futures.Future()
            threading.Thread(
                target=self._open_connection, args=(self._attempt, self._will()), name="mqtt", daemon=True
            ).start()
        if self._attempt is None or not futures.wait([self._attempt], wait_s).done:
            return False
        attempt, self._attempt = self._attempt, None
        try:
            self._connection = attempt.result()
        except (OSError, CotsideError, ValueError) as error:
            self._failed(error)
            return False
        log.info("Connected to the broker at %s", self._params.address)
        self.error = ""
        self._up_s = time.monotonic()
        self.connections += 1
        return True

    def send_now(self, message: Message, still_wanted: Callable[[], bool] = lambda: True) -> bool:
        """Send it if the broker is there and keeping up; it is never kept."""
        connection = self._poll()
        sent = connection is not None and connection.keeping_up and still_wanted() and connection.send(message)
        self.sent += sent
        return sent

    def flush(self, wait_s: float = 0.0) -> None:
        """Send as much of the backlog as the broker has room for."""
        if connection := self._poll(wait_s):
            connection.keep_probing()
            while self.backlog and connection.has_room and connection.send(self.backlog.take()):
                self.sent += 1

    def close(self, last_message: Message) -> None:
        """Give the backlog a moment to drain. If the last message is not acknowledged, the broker sends the will."""
        if self._attempt is not None:
            self._attempt.add_done_callback(_close_when_connected)
            self._attempt = None
        self.backlog.add(last_message)
        deadline_s = time.monotonic() + CLOSE_TIMEOUT_S
        while connection := self._connection:
            if not self.backlog and not connection.unacknowledged:
                connection.close()
            elif time.monotonic() > deadline_s:
                connection.abort()
            else:
                self.flush(wait_s=0.01)
                continue
            self._connection = None

    def _open_connection(self, attempt: futures.Future[Connection], will: Message) -> None:
        try:
            attempt.set_result(Connection(self._params, self._client_id, will))
        except Exception as error:
            attempt.set_exception(error)

    def _poll(self, wait_s: float = 0.0) -> Connection | None:
        if connection := self._connection:
            try:
                connection.read_replies(wait_s)
            except OSError as error:
                connection.abort()
                self.backlog.put_back([message for message in connection.unacknowledged if message.type != "status"])
                self._connection = None
                if time.monotonic() - self._up_s > MAX_RETRY_S:
                    self._retry_s = FIRST_RETRY_S
                self._silent_from_s = time.monotonic() - connection.late_s
                self._failed(error)
        return self._connection

    def _failed(self, error: Exception) -> None:
        reason = getattr(error, "strerror", None) or str(error)
        if reason != self.error:
            log.warning("No connection to the broker at %s: %s", self._params.address, reason)
        self.error = reason
        self._retry_at_s = time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, MAX_RETRY_S)


def _close_when_connected(attempt: futures.Future[Connection]) -> None:
    with contextlib.suppress(OSError, CotsideError, ValueError):
        attempt.result().close()
