"""Finds the installed plugins, presets and commands."""

import functools
from collections.abc import Mapping
from typing import Any

from cotside import api
from cotside.api import Command, CotsideError, Factory, nearest
from cotside.api.discovery import installed_modules, register

BASES: Mapping[str, tuple[type, ...]] = {
    "source": (api.Source,),
    "quality": (api.QualityCheck,),
    "filter": (api.Filter,),
    "qrs": (api.QrsDetector,),
    "ecg_removal": (api.EcgRemover,),
    "envelope": (api.Envelope,),
    "trigger": (api.TriggerDetector,),
    "breath": (api.BreathDetector,),
    "analyzers": (api.Analyzer,),
    "outputs": (api.Output, api.Line),
    # `cotside.recordings` has the base class, and checks it when it loads a reader.
    "reader": (api.Plugin,),
}


class Registry:
    """The plugins that some modules offer through their hooks."""

    def __init__(self, modules: Mapping[str, object], broken: Mapping[str, str] | None = None) -> None:
        self._manager, refused = register(modules)
        self.broken = {**(broken or {}), **refused}
        """Packages that could not be used, each with the reason. One bad package must not stop the box."""
        self._factories: dict[str, dict[str, Factory]] = {stage: {} for stage in BASES}
        for offered in self._manager.hook.cotside_plugins():
            for factory in offered:
                self._add(factory)

    @staticmethod
    @functools.cache
    def installed() -> "Registry":
        """Everything in the `cotside` entry-point group."""
        return Registry(*installed_modules())

    def _add(self, factory: Factory) -> None:
        if factory.stage not in BASES:
            self.broken[str(factory.target)] = f"There is no stage {factory.stage!r}. {nearest(factory.stage, BASES)}"
        elif self._factories[factory.stage].setdefault(factory.name, factory) is not factory:
            self.broken[str(factory.target)] = f"The {factory.stage} name {factory.name!r} is already taken."

    def factories(self, stage: str | None = None) -> list[Factory]:
        return [f for name, found in self._factories.items() if stage in (None, name) for f in found.values()]

    def plugin(self, stage: str, name: str) -> Any:
        """The class that goes by this name."""
        known = self._factories[stage]
        if name not in known:
            unusable = "".join(f" {package} could not be used: {why}" for package, why in self.broken.items())
            raise CotsideError(f"There is no {stage} plugin {name!r}. {nearest(name, known)}{unusable}")
        try:
            plugin = known[name].load()
        except Exception as error:
            raise CotsideError(f"The {stage} plugin {name!r} cannot be loaded: {error}") from error
        if not (isinstance(plugin, type) and issubclass(plugin, BASES[stage])):
            wanted = " or ".join(base.__name__ for base in BASES[stage])
            raise CotsideError(f"The {stage} plugin {name!r} must be a subclass of {wanted}.")
        return plugin

    def presets(self) -> dict[str, Mapping[str, Any]]:
        offers = reversed(self._manager.hook.cotside_presets())
        return {name: preset for offered in offers for name, preset in offered.items()}

    def commands(self) -> list[Command]:
        return [command for offered in self._manager.hook.cotside_commands() for command in offered]


def summary(plugin: type) -> str:
    """The first line of a plugin's docstring."""
    return (plugin.__doc__ or "").strip().partition("\n")[0]
