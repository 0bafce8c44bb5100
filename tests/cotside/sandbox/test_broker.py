import socket
import subprocess
import sys

import psutil
import pytest

from cotside.sandbox.broker import HOST, embedded_broker
from tests.support.brokers import PATIENCE_S, Subscriber
from tests.support.publishing import Publisher


def test_it_finds_another_port_carries_messages_quietly_and_stops(tmp_path, capfd):
    with socket.create_server((HOST, 0)) as taken, embedded_broker(taken.getsockname()[1]) as port:
        assert port != taken.getsockname()[1]
        with Subscriber(port) as subscriber, Publisher(port, tmp_path) as cot:
            cot.until(lambda: subscriber.payloads("status", state="online"))
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((HOST, port))
    assert capfd.readouterr() == ("", "")


def test_it_listens_on_loopback_only_and_dies_with_its_parent():
    script = "from cotside.sandbox.broker import *\nwith embedded_broker(0) as port: print(port, flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        port = int(parent.stdout.readline())
        [broker] = psutil.Process(parent.pid).children()
        assert [tuple(link.laddr) for link in broker.net_connections()] == [(HOST, port)]
        with socket.create_connection((HOST, port), PATIENCE_S) as client:
            client.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x00\x00\x01c")  # CONNECT, with no keep-alive.
            assert client.recv(4, socket.MSG_WAITALL) == b"\x20\x02\x00\x00"
            parent.kill()
            assert client.recv(1) == b""
