"""A subscription to every cot that misses no status and no alarm change while its process is away.

The broker keeps a session under the client id, and a message is acknowledged only once the caller has stored it.

A broker's queue for one client is short: Mosquitto's holds 1000 messages, and drops the rest without a word. The
retained alarms of 35 cots overflow it. So after each connection, every cot's retained messages are asked for again, a
few cots at a time, whenever the queue looks empty.
"""

import logging
import queue
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Final, NamedTuple

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage

from cotside.api import CotsideError
from cotside_plugins.outputs.mqtt.messages import ROOT
from cotside_plugins.outputs.mqtt.settings import MqttParams, new_client

log = logging.getLogger(__name__)

KEPT: Final = ("status", "alarm/+")
"""In this order, so that a cot's retained status comes before its alarms."""
LIVE: Final = ("vitals", "breath")
INBOX_MESSAGES: Final = 2000
REFRESH_COTS: Final = 8
REFRESH_EVERY_S: Final = 0.05
BUSY_MESSAGES: Final = 10
"""This many at QoS 1 between two refreshes mean that the broker is still emptying its queue."""


class Delivery(NamedTuple):
    message: MQTTMessage
    connection: int


class Subscription:
    """paho's thread reads the socket and calls `wake`. One other thread makes every call."""

    def __init__(self, params: MqttParams, client_id: str, wake: Callable[[], object]) -> None:
        self._params = params
        self._wake = wake
        self._inbox: queue.Queue[Delivery] = queue.Queue(INBOX_MESSAGES)
        self._connections = 0
        self._refreshed: set[str] = set()
        self._refreshed_connection = 0
        self._refresh_due_s = 0.0
        self._taken = 0
        self._trouble = ""
        self._refusal = ""
        self._closing = False
        self._client = new_client(params, client_id, keep_session=True)
        self._client.manual_ack_set(True)
        self._client.reconnect_delay_set(1, 1)
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = lambda *_: self._report("it cannot be reached, or TLS failed")
        self._client.on_disconnect = lambda *_: self._report("the connection was lost")
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message

    @property
    def connected(self) -> bool:
        return self._client.is_connected()

    def open(self) -> None:
        self._client.connect_async(self._params.host, self._params.port, self._params.keepalive_s)
        self._client.loop_start()

    def take(self) -> list[Delivery]:
        """What has arrived. Raises `CotsideError` if the broker has never let this client in."""
        if self._refusal:
            raise CotsideError(self._refusal)
        deliveries = [self._inbox.get() for _ in range(self._inbox.qsize())]
        self._taken += sum(delivery.message.qos for delivery in deliveries)
        return deliveries

    def acknowledge(self, deliveries: Iterable[Delivery]) -> None:
        for message, connection in deliveries:
            if connection == self._connections:  # On a later connection, its number may be another message's.
                self._client.ack(message.mid, message.qos)

    def refresh(self, devices: Iterable[str], now_s: float) -> None:
        """Ask for the retained messages of some of the cots that have not been asked on this connection."""
        if now_s < self._refresh_due_s or not self.connected:
            return
        if self._refreshed_connection != self._connections:
            self._refreshed_connection, self._refreshed = self._connections, set()
        elif self._taken < BUSY_MESSAGES:
            known = set(devices)
            chosen = sorted(known - self._refreshed)[:REFRESH_COTS]
            self._refreshed = (self._refreshed & known).union(chosen)
            if topics := [f"{ROOT}/{device}/{ending}" for device in chosen for ending in KEPT]:
                self._client.subscribe([(topic, 1) for topic in topics])
                self._client.unsubscribe(topics)
        self._taken, self._refresh_due_s = 0, now_s + REFRESH_EVERY_S

    def close(self) -> None:
        self._closing = True
        self._client.disconnect()
        while not self._inbox.empty():  # paho's thread may be waiting for room.
            self._inbox.get()
        self._client.loop_stop()

    def _on_connect(self, client: Client, _userdata: Any, flags: ConnectFlags, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._report(f"it refused the login ({reason})")
            if not self._connections:
                self._refusal = f"The broker refused the login ({reason}). Check --username and --password-file."
            return
        session = "resuming the session" if flags.session_present else "with a new session"
        log.info("Connected to the broker at %s, %s", self._params.address, session)
        self._trouble = ""
        self._connections += 1
        # Even a session that is resumed may have been cut short before it had subscribed.
        client.subscribe([(f"{ROOT}/+/{ending}", int(ending in KEPT)) for ending in (*KEPT, *LIVE)])

    def _on_subscribe(self, _client: Client, _userdata: Any, _mid: int, reasons: Sequence[Any], *_: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            log.error("The broker refused a subscription. Let this user read %s/#", ROOT)

    def _on_message(self, _client: Client, _userdata: Any, message: MQTTMessage) -> None:
        if not self._closing:
            self._inbox.put(Delivery(message, self._connections))
            self._wake()

    def _report(self, trouble: str) -> None:
        if not self._trouble and not self._closing:
            log.warning("No connection to the broker at %s: %s. Trying each second", self._params.address, trouble)
        self._trouble = trouble
