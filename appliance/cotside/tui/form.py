"""One table of the configuration, and the edits to it that are not yet applied. It knows nothing of widgets."""

import copy
import functools
from typing import Any

from pydantic import ValidationError

from cotside.api import CotsideError, Line, Params
from cotside.engine import document
from cotside.engine.alarms import AlarmParams
from cotside.engine.config import DeviceParams
from cotside.engine.registry import Registry, summary
from cotside.tui.fields import Field, fields_of
from cotside.tui.sections import Section
from cotside.tui.state import BoxState, Json

PLUGIN = "plugin"
ENABLED = "enabled"

_OWN_TABLES: dict[str, tuple[type[Params], str]] = {
    "alarms": (AlarmParams, "How alarms call for help."),
    "device": (DeviceParams, "Which box this is."),
}


@functools.lru_cache(maxsize=1)
def _saved_settings(state: BoxState, revision: int) -> Json:
    """Those in force, overlaid with those that wait for a restart."""
    if not (waiting := state.status.get("needs_restart")):
        return state.settings
    settings = copy.deepcopy(state.settings)
    document.edit(settings, document.parse_overrides(waiting), {})
    return settings


class Form:
    def __init__(self, section: Section, state: BoxState, registry: Registry) -> None:
        self.section = section
        self.edits: Json = {}
        self.fields: list[Field] = []
        self.about = ""
        self._state, self._registry = state, registry
        self._model = Params
        self._drives_line = False
        self._loaded: object = None

    @property
    def _profile(self) -> Any:
        return self._state.settings["device"]["profile"]

    @property
    def _table(self) -> Json:
        """As it is saved, with a key that says whether an analyzer or an output runs."""
        table = _saved_settings(self._state, self._state.revision)[self.section.stage]
        if not self.section.name:
            return dict(table)
        return {ENABLED: self.section.name in table, **table.get(self.section.name, {})}

    @property
    def _plugin(self) -> str:
        return self.section.name or str(self.edits.get(PLUGIN) or self._table.get(PLUGIN, ""))

    @property
    def stale(self) -> bool:
        return self._loaded != (self._plugin, self._profile)

    def load(self) -> None:
        """Make the fields. This imports the plugin, which may be slow."""
        stage, name, profile = self.section.stage, self._plugin, self._profile
        if stage in _OWN_TABLES:
            self._model, self.about = _OWN_TABLES[stage]
            self.fields = fields_of(self._model, profile)
        else:
            self.fields = [self._first_field(), *self._plugin_fields(name, profile)]
        if self._loaded is not None and PLUGIN not in self.edits:
            self.edits = {}  # Someone else has changed the plugin, and these were for the old one.
        self._loaded = name, profile

    def _plugin_fields(self, name: str, profile: str) -> list[Field]:
        try:
            plugin = self._registry.plugin(self.section.stage, name)
            self._model, self.about = plugin.params_model, summary(plugin)
            self._drives_line = issubclass(plugin, Line)
            return fields_of(self._model, profile)
        except Exception as error:  # A third party's broken plugin must not close the screen.
            self._model, self.about = Params, f"! {error}"
            return []

    def _first_field(self) -> Field:
        if self.section.name:
            return Field(ENABLED, "Whether it runs", "switch", default=self.section.stage == "analyzers")
        names = tuple(factory.name for factory in self._registry.factories(self.section.stage))
        default = document.DEFAULT_PLUGINS[self.section.stage]
        return Field(
            PLUGIN,
            "The method that this stage uses",
            "choice",
            default,
            bounds=f"{len(names)} installed",
            choices=names,
        )

    def summaries(self) -> dict[str, str]:
        """A line about each plugin for this stage. This imports them all."""
        found = {}
        for factory in self._registry.factories(self.section.stage):
            try:
                found[factory.name] = summary(self._registry.plugin(factory.stage, factory.name))
            except CotsideError as error:
                found[factory.name] = f"! {error}"
        return found

    def saved(self, field: Field) -> Any:
        """A newly picked plugin starts from its defaults."""
        fresh = PLUGIN in self.edits and field.name != PLUGIN
        return field.default if fresh else self._table.get(field.name, field.default)

    def value(self, field: Field) -> Any:
        return self.edits[field.name] if field.name in self.edits else self.saved(field)

    def edit(self, field: Field, value: Any) -> None:
        if field.name == PLUGIN and value != self.value(field):
            self.edits = {}
        self.edits.pop(field.name, None)
        if value != self.saved(field):
            self.edits[field.name] = value
        if self.section.name and self.edits and field.name != ENABLED and not self._table[ENABLED]:
            self.edits[ENABLED] = True

    def validate(self, field: Field, value: Any) -> str:
        """What is wrong with this one value. The form may be half done, so rules between fields must wait."""
        try:
            self._model.for_profile(self._profile, {field.name: value})
        except ValidationError as error:
            reasons = dict.fromkeys(each["msg"] for each in error.errors() if each["loc"][:1] == (field.name,))
            return "; or ".join(reasons).replace("Input should", "It should").removeprefix("Value error, ")
        except Exception as error:  # A third party's validator may raise anything.
            return f"{type(error).__name__}: {error}"
        return ""

    @property
    def switches_off(self) -> bool:
        return self.edits.get(ENABLED) is False

    @property
    def arms(self) -> bool:
        """Whether the edits leave a ventilator's line armed. One with no `armed` parameter is taken to be."""
        armed = next((self.value(field) for field in self.fields if field.name == "armed"), True)
        return self._drives_line and bool(armed or self._stays_armed) and not self.switches_off

    @property
    def _stays_armed(self) -> bool:
        """A line that `arm` has armed stays so when its other settings change."""
        return bool(self._state.status.get("armed")) and "armed" not in self.edits

    def changes(self) -> Json:
        """The edits, as the `set` request takes them."""
        key, edits = self.section.key, dict(self.edits)
        if self.section.stage == "outputs" and ENABLED in edits:
            enabled = edits.pop(ENABLED)
            if not (enabled and edits):
                return {key: {} if enabled else None}
        return {f"{key}.{name}": value for name, value in edits.items()}
