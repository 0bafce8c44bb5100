"""The configuration file of a running box: what was last accepted from it, and how a change is saved in it."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from cotside.api import CotsideError
from cotside.daemon.service.atomic_file import replace_file
from cotside.engine import document
from cotside.engine.registry import Registry


class ConfigFile:
    """`overrides` come from the command line. They override the file until the same key is set again."""

    def __init__(self, path: Path | None, overrides: Iterable[str] = ()) -> None:
        self.path = path.absolute() if path else None
        self.folder = self.path.parent if self.path else Path.cwd()
        self._overrides = document.parse_overrides(overrides)
        self._presets = Registry.installed().presets()
        self.accepted = self._overridden(self._parsed())

    def reread(self) -> dict[str, Any]:
        if self.path is None:
            raise CotsideError("This box was started without --config, so there is no file to read again.")
        if not (written := self._parsed()):
            raise CotsideError(f"{self.path} is empty. Was it saved whole?")
        return self._overridden(written)

    def edited(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The accepted settings with `values` set. Edits in the file that were never reloaded stay out of it."""
        written = copy.deepcopy(self.accepted)
        document.edit(written, values, self._presets)
        return written

    def without_preset(self, written: Mapping[str, Any]) -> dict[str, Any]:
        return document.with_preset(written, self._presets)

    def save(self, values: Mapping[str, Any]) -> None:
        """Set `values` in the file, keeping its comments. Whatever happens, it is the old file or the new one."""
        replaced = tuple(key.removesuffix("plugin") for key in values if key.endswith(".plugin"))
        self._overrides = {k: v for k, v in self._overrides.items() if k not in values and not k.startswith(replaced)}
        if self.path is None:
            raise CotsideError("this box was started without --config")
        text = document.read_text(self.path)
        expected = document.parse(text, self.path)
        toml = tomlkit.parse(text.removesuffix("\n") + "\n")
        for each in (expected, toml):
            document.edit(each, values, self._presets)
        if not _parses_to(edited := toml.as_string(), expected):
            raise CotsideError(f"{self.path} cannot be edited safely. Write its settings under [table] headings")
        try:
            replace_file(self.path.resolve(), edited)
        except OSError as error:
            raise CotsideError(f"cannot write {self.path}: {error.strerror}") from error

    def _parsed(self) -> dict[str, Any]:
        return document.parse(document.read_text(self.path), self.path) if self.path else {}

    def _overridden(self, written: dict[str, Any]) -> dict[str, Any]:
        document.edit(written, self._overrides, self._presets)
        return written


def _parses_to(text: str, expected: Mapping[str, Any]) -> bool:
    """tomlkit can misplace a key in a file that mixes dotted keys and tables."""
    try:
        return tomllib.loads(text) == expected
    except tomllib.TOMLDecodeError:
        return False
