"""The daemon's side of systemd's protocol, on a real socket."""

import contextlib
import re
import signal
import socket

import pytest

from cotside.daemon.client import NotRunningError
from tests.support.daemons import PATIENCE_S, Daemon


def test_ready_then_a_watchdog_that_is_fed_only_while_samples_advance(tmp_path):
    address = f"cotside-test-{tmp_path.name}-{id(tmp_path)}"
    env = {"NOTIFY_SOCKET": f"@{address}", "WATCHDOG_USEC": "400000"}

    def heard_until(word):
        lines = []
        while word not in lines:
            lines += [line.partition(":")[0] for line in systemd.recv(4096).decode().splitlines()]
        return lines

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.settimeout(PATIENCE_S)
        with Daemon(tmp_path, env=env) as daemon:
            assert heard_until("WATCHDOG=1")[0] == "READY=1"
            daemon.process.send_signal(signal.SIGHUP)
            assert "RELOADING=1" in heard_until("READY=1")

            daemon.signal("pipeline", signal.SIGSTOP)
            heard_until("STATUS=pipeline_fault")
            systemd.setblocking(False)
            with contextlib.suppress(BlockingIOError):
                heard_until(None)
            systemd.settimeout(PATIENCE_S)
            heard_until("WATCHDOG=1")
            assert daemon.status()["restarts"]["pipeline"] == 1
        heard_until("STOPPING=1")


def test_the_cause_of_a_failed_start_reaches_systemd_and_the_clients_until_a_start_succeeds(tmp_path):
    address = f"cotside-test-{tmp_path.name}-{id(tmp_path)}"
    daemon = Daemon(tmp_path, "trigger.nonsense=1", env={"NOTIFY_SOCKET": f"@{address}"})
    daemon.state_dir.mkdir()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        assert daemon.cli("run").returncode == 2
        assert re.match("STATUS=Cannot start.*nonsense", systemd.recv(4096, socket.MSG_DONTWAIT).decode())
    with pytest.raises(NotRunningError, match=r"Its start failed: .*nonsense"):
        daemon.status()
    with Daemon(tmp_path):
        pass
    with pytest.raises(NotRunningError, match="Start one"):
        daemon.status()
