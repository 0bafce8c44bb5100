"""Offers the plugin to cotside. Every command imports this module, so it names the class and does not import it."""

from collections.abc import Iterable, Mapping
from typing import Any

from cotside.api import Factory, hookimpl


@hookimpl
def cotside_plugins() -> Iterable[Factory]:
    return [Factory("envelope", "teager", "cotside_teager.envelope:Teager")]


@hookimpl
def cotside_presets() -> Mapping[str, Mapping[str, Any]]:
    return {"gated-teager": {"ecg_removal": {"plugin": "gate-delayed"}, "envelope": {"plugin": "teager"}}}
