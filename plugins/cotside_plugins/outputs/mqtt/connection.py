"""One connection to the broker, from its handshake to its loss.

paho's own thread, queues and reconnection are left unused: they grow without bound behind a stalled broker, and send
old messages on a new connection. Here each connection has a fresh client, and all but the handshake happens on the
caller's thread without blocking, so a trigger is on the wire when `send` returns.

TCP hides a stalled broker for as long as its buffers last. So the connection keeps asking for an answer, by
unsubscribing from a topic that it never subscribed to, which is the one request in paho's public interface that has no
effect. Such a probe also goes ahead of each trigger. If it stays unanswered the connection is reset: a broker that
wakes later fails to answer it, and drops the connection before it reads the trigger.
"""

import contextlib
import select
import socket
import struct
import time
from typing import Any, Final

from paho.mqtt.client import Client

from cotside_plugins.outputs.mqtt.messages import Message
from cotside_plugins.outputs.mqtt.settings import MqttParams, new_client

HANDSHAKE_S: Final = 5.0
PROBE_EVERY_S: Final = 0.25
LAGGING_S: Final = 0.15
"""While an answer is this late, live messages are dropped."""
TRIGGER_STALLED_S: Final = 0.3
STALLED_S: Final = 3.0
"""When an answer is this late the connection is reset; sooner if a trigger waits behind it."""
WINDOW: Final = 64
"""The most messages that await acknowledgement."""


class Connection:
    def __init__(self, params: MqttParams, client_id: str, will: Message) -> None:
        """Connect and log in. This blocks, and raises `OSError` or `CotsideError` with the reason."""
        self._client: Client = new_client(params, client_id)
        self._probe_topic = will.topic
        self._probed_s = 0.0
        self._probes: dict[int, tuple[float, float]] = {}
        """For each unanswered probe: when it was sent, and when the broker counts as stalled."""
        self._unacknowledged: dict[int, Message] = {}
        self._answer: Any = None
        self._client.max_inflight_messages_set(0)
        self._client.will_set(will.topic, will.payload, will.qos, will.retain)
        self._client.connect_timeout = HANDSHAKE_S
        self._client.on_connect = self._on_connect
        self._client.on_publish = self._on_publish
        self._client.on_unsubscribe = self._on_unsubscribe
        try:
            self._log_in(params)
        except BaseException:
            self.abort()
            raise

    @property
    def has_room(self) -> bool:
        return len(self._unacknowledged) < WINDOW and not self._client.want_write()

    @property
    def keeping_up(self) -> bool:
        """Whether a message sent now can be expected to arrive at once."""
        return not self._client.want_write() and self.late_s < LAGGING_S

    @property
    def late_s(self) -> float:
        """How long the broker has owed an answer."""
        return max((time.monotonic() - sent_s for sent_s, _ in self._probes.values()), default=0.0)

    @property
    def unacknowledged(self) -> list[Message]:
        return list(self._unacknowledged.values())

    def send(self, message: Message) -> bool:
        """False if the connection broke. The next `read_replies` then raises."""
        if message.type == "trigger":
            self._probe(TRIGGER_STALLED_S)
        info = self._client.publish(message.topic, message.payload, message.qos, message.retain)
        if message.qos:
            self._unacknowledged[info.mid] = message
        return not info.rc

    def read_replies(self, wait_s: float = 0.0) -> None:
        """Take in the broker's answers. Raises `ConnectionError` if it has gone or stalled."""
        self._exchange(wait_s)
        now_s = time.monotonic()
        if any(now_s > stalled_s for _, stalled_s in self._probes.values()):
            raise ConnectionError("the broker stopped answering")

    def keep_probing(self) -> None:
        if not self._probes and time.monotonic() - self._probed_s > PROBE_EVERY_S:
            self._probe(STALLED_S)

    def close(self) -> None:
        """Leave in good order, so that the broker does not publish the will."""
        self._client.disconnect()
        self.abort()

    def abort(self) -> None:
        """Reset the connection, which also discards whatever the kernel has yet to send."""
        if sock := self._socket():
            with contextlib.suppress(OSError):
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            sock.close()

    def _log_in(self, params: MqttParams) -> None:
        self._client.connect(params.host, params.port, params.keepalive_s)
        if sock := self._socket():
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Nagle's algorithm can cost a trigger 40 ms.
        deadline_s = time.monotonic() + HANDSHAKE_S
        try:
            while self._answer is None:
                if time.monotonic() > deadline_s:
                    raise ConnectionError("the broker did not answer")
                self._exchange(0.1)
        except ConnectionError:
            if self._answer is None:
                raise
        if self._answer.is_failure:
            raise ConnectionError(f"the broker refused the login ({self._answer})")

    def _on_connect(self, _client: Client, _userdata: Any, _flags: Any, reason: Any, *_: Any) -> None:
        self._answer = reason

    def _on_publish(self, _client: Client, _userdata: Any, mid: int, *_: Any) -> None:
        self._unacknowledged.pop(mid, None)

    def _on_unsubscribe(self, _client: Client, _userdata: Any, mid: int, *_: Any) -> None:
        self._probes.pop(mid, None)

    def _probe(self, timeout_s: float) -> None:
        self._probed_s = time.monotonic()
        _, mid = self._client.unsubscribe(self._probe_topic)
        if mid is not None:
            self._probes[mid] = (self._probed_s, self._probed_s + timeout_s)

    def _exchange(self, wait_s: float) -> None:
        while self._readable(wait_s):
            wait_s = 0.0
            if self._client.loop_read():
                break
        if self._client.loop_write() or self._client.loop_misc():
            raise ConnectionError("the broker closed the connection")

    def _readable(self, wait_s: float) -> bool:
        if not (sock := self._socket()):
            return False
        if hasattr(sock, "pending") and sock.pending():  # TLS holds bytes that the kernel no longer shows.
            return True
        poll = select.poll()
        poll.register(sock, select.POLLIN)
        return bool(poll.poll(wait_s * 1000))

    def _socket(self) -> Any:
        return self._client.socket()
