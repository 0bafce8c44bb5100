"""A configuration, checked and typed: the device, and a plugin with its parameters for each place."""

import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import field_validator

from cotside.api import AlarmSpec, CotsideError, Device, Params, Profile, nearest, param
from cotside.engine import document
from cotside.engine.alarm_coverage import Coverage
from cotside.engine.alarms import AlarmParams
from cotside.engine.choice import Choice
from cotside.engine.document import DEFAULT_PLUGINS
from cotside.engine.registry import Registry
from cotside.engine.validation import as_table, validated

STAGES = tuple(stage for stage in DEFAULT_PLUGINS if stage != "source")
TABLES = ("preset", "device", *DEFAULT_PLUGINS, "analyzers", "alarms", "outputs")


class DeviceParams(Params):
    id: str = param("cot-1", "The box's name, as it appears in MQTT topics")
    profile: Profile = param("neonate", "Whose defaults apply")
    state_dir: Path = param(Path("state"), "The folder for the control socket, logs, self-test results and recordings")

    @field_validator("id")
    @classmethod
    def _fit_for_a_topic(cls, name: str) -> str:
        if not (re.fullmatch(r"[^/+#]{1,64}", name) and name.isprintable() and name == name.strip()):
            raise ValueError("it should be 1 to 64 printable characters, without /, + or #")
        return name


@dataclass(frozen=True)
class Config:
    device: Device
    source: Choice
    stages: Mapping[str, Choice]
    analyzers: Mapping[str, Choice]
    """Those that are enabled, in their order."""
    alarms: AlarmParams
    outputs: Mapping[str, Choice]
    switched_off: tuple[str, ...] = ()
    """The analyzers that would run, were they not set to `enabled = false`."""
    switched_off_alarms: tuple[str | AlarmSpec, ...] = ()
    """The alarms that those declare."""

    @functools.cached_property
    def coverage(self) -> Coverage:
        return Coverage.of(self.analyzers, self.switched_off_alarms)

    def processing(self) -> dict[str, Any]:
        """Every setting that bears on the events, defaults included. `build` takes it back."""
        analyzers = {name: choice.table() for name, choice in self.analyzers.items()}
        return {
            "device": {"profile": self.device.profile},
            **{stage: choice.table() for stage, choice in self.stages.items()},
            "analyzers": analyzers | {name: {"enabled": False} for name in self.switched_off},
            "alarms": self.alarms.model_dump(mode="json"),
        }

    def settings(self) -> dict[str, Any]:
        """Every setting, defaults included."""
        return self.processing() | {
            "device": {"id": self.device.id, "profile": self.device.profile, "state_dir": str(self.device.state_dir)},
            "source": self.source.table(),
            "outputs": {name: choice.table() for name, choice in self.outputs.items()},
        }


class Tables:
    """A configuration with its preset filled in, to be checked table by table. Relative paths start at `folder`."""

    def __init__(self, written: Mapping[str, Any], folder: Path, registry: Registry | None = None) -> None:
        self._registry = registry or Registry.installed()
        self._folder = folder
        self._tables = document.with_preset(written, self._registry.presets())
        device = validated(DeviceParams, "device", self.table("device"), "neonate", folder)
        self.device = Device(device.id, device.profile, device.state_dir)

    @classmethod
    def read(cls, path: Path | None, *layers: Iterable[str], registry: Registry | None = None) -> "Tables":
        """The file, if any, with each layer of `KEY=VALUE` overrides laid over it in turn."""
        registry = registry or Registry.installed()
        written = document.parse(document.read_text(path), path) if path else {}
        for overrides in layers:
            document.edit(written, document.parse_overrides(overrides), registry.presets())
        return cls(written, path.absolute().parent if path else Path.cwd(), registry)

    def table(self, key: str) -> dict[str, Any]:
        return as_table(key, self._tables.get(key, {}))

    def choice(self, stage: str) -> Choice:
        given = self.table(stage)
        return self.named_choice(stage, str(given.pop("plugin", DEFAULT_PLUGINS[stage])), given)

    def named_choice(self, stage: str, name: str, given: Any) -> Choice:
        plugin = self._registry.plugin(stage, name)
        key, owner = (stage, name) if stage in DEFAULT_PLUGINS else (f"{stage}.{name}", "")
        params = validated(plugin.params_model, key, given, self.device.profile, self._folder, owner)
        return Choice(stage, name, plugin, params)

    def config(self) -> Config:
        for key in self._tables:
            if key not in TABLES:
                raise CotsideError(f"Unknown table or key {key!r}. {nearest(key, TABLES)}")
        analyzers, switched_off = self._analyzers()
        config = Config(
            device=self.device,
            source=self.choice("source"),
            stages={stage: self.choice(stage) for stage in STAGES},
            analyzers=analyzers,
            alarms=validated(AlarmParams, "alarms", self.table("alarms"), self.device.profile, self._folder),
            outputs={name: self.named_choice("outputs", name, given) for name, given in self.table("outputs").items()},
            switched_off=switched_off,
            switched_off_alarms=tuple(
                alarm for name in switched_off for alarm in self._registry.plugin("analyzers", name).alarms
            ),
        )
        _ = config.coverage  # A faulty declaration is refused here, before anything runs.
        return config

    def _analyzers(self) -> tuple[dict[str, Choice], tuple[str, ...]]:
        """The analyzers that are to run, in their order, and the names of those switched off."""
        tables = self.table("analyzers")
        for name in tables:
            self._registry.plugin("analyzers", name)
        running, switched_off = {}, []
        for name in (factory.name for factory in self._registry.factories("analyzers")):
            given = as_table(f"analyzers.{name}", tables.get(name, {}))
            enabled = given.pop("enabled", True)
            if not isinstance(enabled, bool):
                raise CotsideError(f"analyzers.{name}.enabled cannot be {enabled!r}: it should be true or false.")
            if not enabled:
                switched_off.append(name)
            elif name in tables or self._registry.plugin("analyzers", name).always:
                running[name] = self.named_choice("analyzers", name, given)
        return running, tuple(switched_off)


def load(
    path: Path | None = None,
    overrides: Iterable[str] = (),
    profile: Profile | None = None,
    preset: str | None = None,
    registry: Registry | None = None,
) -> Config:
    """The file, if any, with the other arguments laid over it. Relative paths start at the file's folder."""
    named = [f"{key}={name}" for key, name in (("preset", preset), ("device.profile", profile)) if name]
    return Tables.read(path, named, overrides, registry=registry).config()


def build(written: Mapping[str, Any], folder: Path | None = None, registry: Registry | None = None) -> Config:
    """Check a configuration that is shaped like its file."""
    return Tables(written, folder or Path.cwd(), registry).config()


def differences(old: Mapping[str, Any], new: Mapping[str, Any], prefix: str = "") -> list[str]:
    """How one set of settings departs from another, as `KEY=VALUE`. A new plugin stands for all its parameters."""
    if old.get("plugin") != new.get("plugin"):
        return [f"{prefix}plugin={new.get('plugin')}"]
    changed = []
    for key in {**old, **new}:
        before, after = old.get(key), new.get(key)
        if isinstance(before, Mapping) and isinstance(after, Mapping):
            changed += differences(before, after, f"{prefix}{key}.")
        elif before != after:
            changed.append(document.setting_text(f"{prefix}{key}", {} if isinstance(after, Mapping) else after))
    return changed
