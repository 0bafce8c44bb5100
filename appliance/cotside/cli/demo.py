"""`cotside demo`: the whole box, with no hardware, broker or configuration."""

import contextlib
import json
import math
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from cotside.cli.options import preset_option, set_option
from cotside.engine.document import parse_overrides
from cotside.sandbox.box import Sandbox, sandbox
from cotside.sandbox.broker import HOST

_MQTT_PORT = 1883
_TOPICS = "cotside/v1/#"


@click.command("demo")
@click.option("--headless", is_flag=True, help="Print what arrives over MQTT, in place of the TUI.")
@click.option("--seconds", type=click.FloatRange(min=0), metavar="N", help="Stop after this much signal.")
@preset_option
@set_option
def command(headless: bool, seconds: float | None, preset: str | None, overrides: Sequence[str]) -> None:
    """Run the whole box on a simulated infant: emulated chip, real driver, mock pin and a broker on loopback."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    headless = headless or not (sys.stdin.isatty() and sys.stdout.isatty())
    values = ({"preset": preset} if preset else {}) | parse_overrides(overrides)
    heard: Counter[str] = Counter()

    def hear(event: dict[str, Any]) -> None:
        heard[event["type"]] += 1
        if headless and (line := _in_words(event)):
            click.echo(line)

    click.echo("Starting a box on a simulated infant. Only the first start has to compile its kernels.")
    with sandbox(values, _MQTT_PORT, click.echo) as box, _subscription(box.port, hear):
        click.echo(f"The broker is at {HOST}:{box.port}. From another terminal, try:")
        click.echo(f"  mosquitto_sub -h {HOST} -p {box.port} -t '{_TOPICS}' -v")
        click.echo(f"  cotside status --config {box.config}")
        with contextlib.suppress(KeyboardInterrupt):
            (_wait if headless else _show)(box, seconds)
        pulses = box.client.call("status")["outputs"].get("gpio", {}).get("pulses", 0)
    click.echo(
        f"{heard['breath']} breaths, {heard['trigger']} triggers and {heard['beat']} heartbeats arrived over MQTT "
        f"from {HOST}:{box.port}. The mock pin gave {pulses} pulses."
    )


def _wait(box: Sandbox, seconds: float | None) -> None:
    while (left_s := (math.inf if seconds is None else seconds) - box.client.call("status")["t"]) > 0:
        time.sleep(min(left_s, 1.0))


def _show(box: Sandbox, seconds: float | None) -> None:
    from cotside import tui

    tui.run(box.client.state_dir, demo=True, seconds=seconds)


@contextlib.contextmanager
def _subscription(port: int, hear: Callable[[dict[str, Any]], None]) -> Iterator[None]:
    def receive(_client: Client, _userdata: object, message: MQTTMessage) -> None:
        with contextlib.suppress(ValueError, KeyError, TypeError):  # Anyone on this computer can publish here.
            hear(json.loads(message.payload))

    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = receive
    client.connect(HOST, port)
    client.subscribe(_TOPICS)
    client.loop_start()
    try:
        yield
    finally:
        client.disconnect()
        client.loop_stop()


def _in_words(event: dict[str, Any]) -> str:
    def shown(key: str, digits: int = 0) -> str:
        return "--" if event[key] is None else f"{event[key]:.{digits}f}"

    match event["type"]:
        case "trigger":
            text = "armed" if event["armed"] else "not armed"
        case "breath":
            text = f"{shown('p2p_uv', 1)} µV for {event['end'] - event['t']:.2f} s"
        case "vitals" if round(event["t"]) % 5 == 0:
            text = f"heart {shown('heart_rate')}/min, breathing {shown('respiratory_rate')}/min, {event['quality']}"
        case "alarm" if event["active"]:
            text = f"{event['name']}: {event['detail']}"
        case _:
            return ""
    return f"{event['t']:8.2f} s  {event['type']:<8} {text}"
