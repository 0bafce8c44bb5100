"""What a plugin's command may ask of the host."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cotside.api import Peripheral, Source


class CommandHost:
    """Checks only the table that is asked for, so that a line can be idled even when a stage is misconfigured."""

    def source(self, config: Path | None, overrides: Sequence[str] = ()) -> Source[Any]:
        from cotside.engine.config import Tables

        tables = Tables.read(config, overrides)
        source: Source[Any] = tables.choice("source").build(tables.device)
        return source

    def output(self, name: str, config: Path | None, overrides: Sequence[str] = ()) -> Peripheral[Any] | None:
        from cotside.engine.config import Tables

        tables = Tables.read(config, overrides)
        given = tables.table("outputs").get(name)
        return None if given is None else tables.named_choice("outputs", name, given).build(tables.device)
