"""What an analyzer wants to outlast a restart, on its way to the service process and back."""

from dataclasses import dataclass
from typing import Any, ClassVar

from cotside.api import Event


@dataclass(frozen=True, slots=True, kw_only=True)
class Checkpoint(Event):
    """The result of `Analyzer.checkpoint` at `t`."""

    type: ClassVar[str] = "checkpoint"
    published: ClassVar[bool] = False

    name: str
    state: dict[str, Any]
