"""A real MQTT broker on loopback, and a subscriber that collects what it hears.

with Broker() as broker, Subscriber(broker.port) as subscriber:
    ...
    subscriber.wait("trigger", count=3)
"""

import contextlib
import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from cotside.sandbox.broker import HOST, start_broker

MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
PATIENCE_S = 30.0


def free_port():
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


class Broker:
    """Mosquitto where it is installed, else the embedded broker. It keeps its port, and nothing else, over a restart.

    `with` starts it. For one that appears later, call `start` and `stop`. `settings` are lines for mosquitto.conf.
    """

    host = HOST

    def __init__(self, *settings, embedded=False):
        self.port = free_port()
        self.embedded = embedded or not MOSQUITTO
        self._settings = settings or ("allow_anonymous true",)
        self._cleanup = contextlib.ExitStack()
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        if self.embedded:
            self.process, port = start_broker(self.port)
            self._cleanup.enter_context(self.process)
            assert port == self.port, "another process took the broker's port"
        else:
            self._start_mosquitto()

    def stop(self):
        if self.process:
            self.process.kill()
            self.process = None
        self._cleanup.close()

    def restart(self):
        self.stop()
        self.start()

    @contextlib.contextmanager
    def stalled(self):
        """The broker keeps its connections open, but reads and answers nothing."""
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def _start_mosquitto(self):
        folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()))
        lines = [f"user {getpass.getuser()}", "set_tcp_nodelay true", f"listener {self.port} {HOST}", *self._settings]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        with (folder / "log").open("w") as log:
            self.process = subprocess.Popen([MOSQUITTO, "-c", folder / "mosquitto.conf"], stdout=log, stderr=log)
        self._cleanup.enter_context(self.process)
        while self.process.poll() is None:
            with contextlib.suppress(ConnectionRefusedError), socket.create_connection((HOST, self.port)):
                return
            time.sleep(0.01)
        raise RuntimeError(f"Mosquitto did not start:\n{(folder / 'log').read_text()}")


@dataclass(frozen=True)
class Heard:
    topic: str
    payload: dict
    qos: int
    retained: bool
    arrived: float
    """On the `time.time` clock."""


def _refuse(constant):
    raise ValueError(f"{constant} is not JSON")


class Subscriber:
    """Subscribed once `with` has been entered. Topics are named by their ending: `trigger`, `alarm/apnea`."""

    def __init__(self, port, topic="cotside/#", prepare=lambda client: None):
        self.messages = []
        self._port = port
        self._subscribed = threading.Event()
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.reconnect_delay_set(0.05, 0.05)
        self._client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self._client.on_subscribe = lambda *_: self._subscribed.set()
        self._client.on_message = self._collect
        prepare(self._client)

    def __enter__(self):
        self._client.connect(HOST, self._port)
        self._client.loop_start()
        assert self._subscribed.wait(PATIENCE_S), "the broker did not confirm the subscription"
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
        self._client = None  # paho closes its last sockets only when it is collected.

    def heard(self, ending):
        return [message for message in list(self.messages) if message.topic.endswith(f"/{ending}")]

    def payloads(self, ending, **fields):
        return [message.payload for message in self.heard(ending) if fields.items() <= message.payload.items()]

    def wait(self, ending, count=1, timeout_s=PATIENCE_S, **fields):
        """The payloads on a topic that have these fields, once there are `count` of them."""
        deadline = time.monotonic() + timeout_s
        while len(found := self.payloads(ending, **fields)) < count:
            assert time.monotonic() < deadline, f"heard {len(found)} of {count} on {ending} with {fields}"
            time.sleep(0.01)
        return found

    def _collect(self, _client, _userdata, message):
        arrived = time.time()
        payload = json.loads(message.payload, parse_constant=_refuse)
        self.messages.append(Heard(message.topic, payload, message.qos, message.retain, arrived))
