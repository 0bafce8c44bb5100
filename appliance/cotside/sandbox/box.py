"""A whole box with no hardware, in a folder that is thrown away: for the demo and the benchmark."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from cotside.daemon.client import Client
from cotside.engine import config, document
from cotside.engine.registry import Registry
from cotside.sandbox.broker import HOST, embedded_broker
from cotside.sandbox.launcher import launched

_BASE = {"device.id": "demo", "source.plugin": "emulated", "outputs.mqtt.host": HOST}
_MOCK_LINES = {"outputs.gpio.armed": True, "outputs.nurse-call": {}, "outputs.buzzer": {}}


class Sandbox(NamedTuple):
    client: Client
    config: Path
    port: int
    """The embedded broker's, on loopback."""


@contextlib.contextmanager
def sandbox(values: Mapping[str, Any], port: int, progress: Callable[[str], None] | None = None) -> Iterator[Sandbox]:
    """The simulated infant behind the emulated chip, with an armed mock line. `values` are dotted keys to set on top.

    Where they name a source that reads a patient, the lines would be real, so there is none unless they ask for it.
    """
    with tempfile.TemporaryDirectory(prefix="cotside-") as name, embedded_broker(port) as port:
        path = Path(name) / "cotside.toml"
        chosen = config.build(_layered(_BASE, values).unwrap(), path.parent)
        lines = {} if chosen.source.plugin.reads_patient else _MOCK_LINES
        path.write_text(_layered(_BASE, {"outputs.mqtt.port": port}, lines, values).as_string(), encoding="utf-8")
        with launched(path, chosen.device.state_dir, path.with_name("log"), progress) as client:
            yield Sandbox(client, path, port)


def _layered(*layers: Mapping[str, Any]) -> tomlkit.TOMLDocument:
    toml = tomlkit.document()
    for layer in layers:
        document.edit(toml, layer, Registry.installed().presets())
    return toml
