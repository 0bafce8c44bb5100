"""`cotside watch`: a ward at a glance."""

import contextlib
import math
import time
from pathlib import Path
from typing import Any

import click
from paho.mqtt.client import Client
from rich.console import Console
from rich.live import Live

from cotside.api import CotsideError, Host
from cotside_plugins.commands.broker_options import broker_options, broker_settings
from cotside_plugins.outputs.mqtt.settings import MqttParams, new_client
from cotside_plugins.outputs.mqtt.ward import TOPICS, WardTable

REDRAW_S = 1.0


@click.command("watch")
@broker_options
@click.option("--seconds", type=click.FloatRange(0, min_open=True), help="Stop after this long.")
@click.pass_obj
def command(cotside: Host, /, config: Path | None, seconds: float | None, **given: Any) -> None:
    """Show one row for each cot that publishes to a broker."""
    watcher = _Watcher(broker_settings(cotside, config, given))
    console = Console()
    end_s = time.monotonic() + (seconds or math.inf)
    live = Live(console=console, auto_refresh=False, vertical_overflow="ellipsis")
    with contextlib.closing(watcher), live, contextlib.suppress(KeyboardInterrupt):
        while (left_s := end_s - time.monotonic()) > 0:
            watcher.listen(min(left_s, REDRAW_S))
            table = watcher.ward.table(time.monotonic(), watcher.title)
            if console.is_terminal or seconds:
                live.update(table, refresh=True)  # Into a pipe, only the last one is written.
            else:
                console.print(table)


class _Watcher:
    """A subscription that keeps the ward up to date. Once it has worked, it outlasts the broker's restarts."""

    def __init__(self, params: MqttParams) -> None:
        self.ward = WardTable()
        self._address = params.address
        self._client = new_client(params)
        self._client.on_connect = self._subscribe
        self._client.on_message = lambda _c, _u, heard: self.ward.hear(heard.topic, heard.payload, time.monotonic())
        try:
            self._client.connect(params.host, params.port, params.keepalive_s)
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise CotsideError(
                f"Cannot reach a broker at {self._address}: {reason}. Check --host and --port."
            ) from None

    @property
    def title(self) -> str:
        return f"Cots on {self._address}" if self._client.is_connected() else f"NO CONNECTION to {self._address}"

    def listen(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        if self._client.socket() is None:
            with contextlib.suppress(OSError):
                self._client.reconnect()
        while (left_s := end_s - time.monotonic()) > 0:
            if self._client.loop(left_s):
                time.sleep(max(0.0, end_s - time.monotonic()))

    def close(self) -> None:
        self._client.disconnect()

    def _subscribe(self, client: Client, _userdata: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            raise CotsideError(f"The broker refused the login ({reason}). Check --username and --password-file.")
        client.subscribe([(topic, 1) for topic in TOPICS])
