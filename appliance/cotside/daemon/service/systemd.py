"""The daemon's side of systemd's notification protocol. Outside systemd it does nothing."""

import contextlib
import math
import socket
import time
from collections.abc import Mapping


class SystemdNotifier:
    def __init__(self, environment: Mapping[str, str]) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watchdog_us = environment.get("WATCHDOG_USEC", "")
        self._feed_every_s = int(watchdog_us) / 4e6 if watchdog_us.isdigit() else math.inf
        self._fed_s = -math.inf
        self._fed_at = 0

    def ready(self) -> None:
        self._send("READY=1")

    def status(self, text: str) -> None:
        """The line that `systemctl status` shows."""
        self._send(f"STATUS={' '.join(text.split())}")

    def reloading(self) -> None:
        self._send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def progress(self, now_s: float, processed: int) -> None:
        """Feed the watchdog, but only if samples have gone through the pipeline since it was last fed."""
        if processed > self._fed_at and math.isfinite(self._feed_every_s) and now_s - self._fed_s >= self._feed_every_s:
            self._fed_s, self._fed_at = now_s, processed
            self._send("WATCHDOG=1")

    def _send(self, *lines: str) -> None:
        if self._address:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender, contextlib.suppress(OSError):
                sender.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, self._address)
