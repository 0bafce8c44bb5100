"""`cotside watch`: a ward at a glance."""

import contextlib
import math
import time
from pathlib import Path
from typing import Any

import click
from paho.mqtt.client import Client
from pydantic import ValidationError
from rich.console import Console
from rich.live import Live

from cotside.api import CotsideError, Host
from cotside_plugins.outputs.mqtt.settings import MqttParams, new_client
from cotside_plugins.outputs.mqtt.ward import TOPICS, Ward

REDRAW_S = 1.0
_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command("watch")
@click.option("--config", type=_FILE, help="Take the broker and login from this file's [outputs.mqtt].")
@click.option("--host", help="The broker's name or address.  [default: 127.0.0.1]")
@click.option("--port", type=int, help="The broker's port.  [default: 1883]")
@click.option("--tls", is_flag=True, default=None, help="Encrypt, and verify the broker.")
@click.option("--ca-file", type=_FILE, help="The authority that signed the broker's certificate.")
@click.option("--cert-file", type=_FILE, help="A client certificate.")
@click.option("--key-file", type=_FILE, help="The client certificate's key.")
@click.option("--username", help="The name to log in with.")
@click.option("--password-file", type=_FILE, help="A file that holds the password.")
@click.option("--seconds", type=click.FloatRange(0, min_open=True), help="Stop after this long.")
@click.pass_obj
def command(cotside: Host, /, config: Path | None, seconds: float | None, **given: Any) -> None:
    """Show one row for each cot that publishes to a broker."""
    watcher = _Watcher(_settings(cotside, config, given))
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


def _settings(cotside: Host, config: Path | None, given: dict[str, Any]) -> MqttParams:
    settings = {}
    if config:
        if (output := cotside.output("mqtt", config)) is None:
            raise CotsideError(f"{config} has no [outputs.mqtt] table. Add one, or give --host.")
        settings = output.params.model_dump()
    if given["password_file"]:
        settings.pop("password_credential", None)
    try:
        return MqttParams(**settings | {key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"--{part}: " for part in first["loc"])
        raise CotsideError(f"{where}{first['msg'].removeprefix('Value error, ')}.") from None


class _Watcher:
    """A subscription that keeps the ward up to date. Once it has worked, it outlasts the broker's restarts."""

    def __init__(self, params: MqttParams) -> None:
        self.ward = Ward()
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
