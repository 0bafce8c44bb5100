"""What a worker must have for its results to be the client's own."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from cotside.api import CotsideError
from cotside.engine.config import differences
from cotside.engine.registry import Registry
from cotside.review import software
from cotside.review.study import Options


@dataclass(frozen=True)
class Requirements:
    options: Options
    versions: dict[str, str]
    digests: dict[str, str]
    settings: dict[str, Any]
    plugins: frozenset[str]
    paths: tuple[Path, ...]

    @classmethod
    def of(cls, options: Options, paths: Iterable[Path]) -> Self:
        """This machine's. One path stands for its folder, and one that is missing here too is no worker's fault."""
        config = options.load_config()
        seen = tuple({path.parent: path.absolute() for path in paths if os.access(path, os.R_OK)}.values())
        return cls(options, software.versions(), software.source_digests(config), config.processing(), _plugins(), seen)

    def unmet(self) -> str:
        """How this machine falls short, if it does."""
        if unlike := _unlike(software.versions(), self.versions):
            return f"it has {unlike}"
        for path in self.paths:
            if not os.access(path, os.R_OK):
                return f"it cannot see {path}"
        if readers := sorted(plugin for plugin in self.plugins ^ _plugins() if plugin.startswith("the reader ")):
            return ", and ".join(
                f"it {'lacks' if reader in self.plugins else 'alone has'} {reader}" for reader in readers
            )
        try:
            config = self.options.load_config()
        except CotsideError as error:
            return str(error).removesuffix(".")
        if changed := differences(self.settings, config.processing()):
            return f"its plugins or their settings differ ({', '.join(changed)})"
        if unlike := _unlike(software.source_digests(config), self.digests):
            return f"it has other source code, with the digest of {unlike}"
        return ""

    def missing_plugins(self) -> list[str]:
        """Those that the settings do not name may still be needed, by a recording's own swaps."""
        return sorted(self.plugins - _plugins())


def _plugins() -> frozenset[str]:
    return frozenset(f"the {factory.stage} plugin {factory.name!r}" for factory in Registry.installed().factories())


def _unlike(here: dict[str, str], wanted: dict[str, str]) -> str:
    return ", ".join(
        f"{name} {here.get(name)}, not {value}" for name, value in wanted.items() if here.get(name) != value
    )
