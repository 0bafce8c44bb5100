"""Finds the packages that offer plugins."""

import functools
from collections.abc import Mapping
from importlib.metadata import entry_points

import pluggy

from cotside.api import hooks


@functools.cache
def installed_modules() -> tuple[Mapping[str, object], Mapping[str, str]]:
    """The modules of the `cotside` entry-point group by name, and why each of the others cannot be imported."""
    modules, broken = {}, {}
    for entry in entry_points(group="cotside"):
        try:
            modules[entry.value] = entry.load()
        except Exception as error:
            broken[entry.value] = f"{type(error).__name__}: {error}"
    return modules, broken


def register(modules: Mapping[str, object]) -> tuple[pluggy.PluginManager, dict[str, str]]:
    """A manager with the hooks of these modules, and why it refused each of those that it did."""
    manager, refused = pluggy.PluginManager("cotside"), {}
    manager.add_hookspecs(hooks)
    for name, module in modules.items():
        try:
            manager.register(module, name)
            manager.check_pending()
        except pluggy.PluginValidationError as error:
            manager.unregister(name=name)
            refused[name] = str(error)
    return manager, refused
