"""One plugin, as a configuration picks it."""

from dataclasses import dataclass
from typing import Any

from cotside.api import CotsideError, Params
from cotside.engine.document import DEFAULT_PLUGINS


@dataclass(frozen=True)
class Choice:
    """A plugin and the parameters that it is to be built with."""

    stage: str
    name: str
    plugin: Any
    params: Params

    @property
    def key(self) -> str:
        """Its table in the configuration."""
        return self.stage if self.stage in DEFAULT_PLUGINS else f"{self.stage}.{self.name}"

    def build(self, context: object) -> Any:
        try:
            return self.plugin(self.params, context)
        except Exception as error:
            cause = str(error) if isinstance(error, CotsideError) else f"{type(error).__name__}: {error}"
            raise CotsideError(f"The {self.stage} plugin {self.name!r} cannot start. {cause}") from error

    def table(self) -> dict[str, Any]:
        values = self.params.model_dump(mode="json")
        return {"plugin": self.name} | values if self.stage in DEFAULT_PLUGINS else values
