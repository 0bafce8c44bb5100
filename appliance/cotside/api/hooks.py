"""How a package offers its plugins. Name a module that implements these hooks in the `cotside` entry-point group."""

import pkgutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias

import pluggy

from cotside.api.devices import Peripheral, Source
from cotside.api.plugin import Plugin

hookspec = pluggy.HookspecMarker("cotside")
hookimpl = pluggy.HookimplMarker("cotside")

StageName: TypeAlias = Literal[
    "source", "quality", "filter", "qrs", "ecg_removal", "envelope", "trigger", "breath", "analyzers", "outputs",
    "reader",
]  # fmt: skip


@dataclass(frozen=True, slots=True)
class Factory:
    """A plugin under the name by which a configuration picks it."""

    stage: StageName
    name: str
    target: type[Plugin[Any]] | str
    """The class, or `module:Class` to put off importing it until it is picked."""

    def load(self) -> Any:
        return pkgutil.resolve_name(self.target) if isinstance(self.target, str) else self.target


@dataclass(frozen=True, slots=True)
class Command:
    """A subcommand of `cotside`. Its click context has a `Host` as its `obj`."""

    name: str
    target: str
    """A `click.Command`, as `module:name`."""


INSTALLED_CONFIG = Path("/etc/cotside/cotside.toml")


def installed_config() -> Path | None:
    """The default for a command's `--config`: the file of the box that is installed on this computer, if one is."""
    try:
        return INSTALLED_CONFIG if INSTALLED_CONFIG.exists() else None
    except PermissionError:  # Reading it will tell the user so.
        return INSTALLED_CONFIG


class Host(Protocol):
    """What a plugin's command may ask of the host. What it gets is built, but not opened."""

    def source(self, config: Path | None, overrides: Sequence[str] = ()) -> Source[Any]: ...

    def output(self, name: str, config: Path | None, overrides: Sequence[str] = ()) -> Peripheral[Any] | None:
        """None if the configuration has no table for it."""


@hookspec
def cotside_plugins() -> Iterable[Factory]:  # type: ignore[empty-body]
    """The package's plugins. Analyzers run in the order given, the built-in ones first."""


@hookspec
def cotside_presets() -> Mapping[str, Mapping[str, Any]]:  # type: ignore[empty-body]
    """Whole chains by name, each shaped like a configuration file."""


@hookspec
def cotside_commands() -> Iterable[Command]:  # type: ignore[empty-body]
    """The package's subcommands."""
