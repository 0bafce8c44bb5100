"""The daemon's side of systemd's protocol, on a real socket."""

import contextlib
import signal
import socket

from tests.support.daemons import PATIENCE_S, Daemon


def test_ready_then_a_watchdog_that_is_fed_only_while_samples_advance(tmp_path):
    address = f"cotside-test-{tmp_path.name}-{id(tmp_path)}"
    env = {"NOTIFY_SOCKET": f"@{address}", "WATCHDOG_USEC": "400000"}

    def heard_until(word):
        lines = []
        while word not in lines:
            lines += systemd.recv(4096).decode().splitlines()
        return lines

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.settimeout(PATIENCE_S)
        with Daemon(tmp_path, env=env) as daemon:
            assert heard_until("WATCHDOG=1")[0] == "READY=1"
            daemon.process.send_signal(signal.SIGHUP)
            assert "RELOADING=1" in heard_until("READY=1")

            daemon.signal("pipeline", signal.SIGSTOP)
            daemon.alarm("pipeline_fault")
            systemd.setblocking(False)
            with contextlib.suppress(BlockingIOError):
                heard_until(None)
            systemd.settimeout(PATIENCE_S)
            heard_until("WATCHDOG=1")
            assert daemon.status()["restarts"]["pipeline"] == 1
        heard_until("STOPPING=1")
