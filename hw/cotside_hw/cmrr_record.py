"""The last CMRR that was measured, kept on disk: the fixture is seldom plugged in."""

import json
import math
import os
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Final

from cotside_hw.cmrr import Rejection

_VERSION: Final = 1


@dataclass(frozen=True, slots=True)
class CmrrRecord:
    date: str
    """In UTC, as ISO 8601."""
    chip: str
    drive_hz: float
    drive_v: float
    channels: dict[str, Rejection]
    right_leg_drive: bool = False

    @property
    def worst(self) -> Rejection:
        return min(self.channels.values(), key=lambda each: each.db)

    def to_json(self) -> dict[str, Any]:
        return {"version": _VERSION, **asdict(self)}

    def save(self, path: Path) -> None:
        """A power cut leaves the old record or the new, never half of one."""
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.tmp")
        try:
            with draft.open("w", encoding="utf-8") as file:
                json.dump(self.to_json(), file, indent=2)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    @classmethod
    def load(cls, path: Path) -> "CmrrRecord | None":
        """None if there is none. Raises `OSError` or `ValueError` if there is one that cannot be read."""
        if not path.exists():
            return None
        try:
            fields = json.loads(path.read_text(encoding="utf-8"))
            if (version := fields.pop("version")) != _VERSION:
                raise ValueError(f"its format version is {version!r}, not {_VERSION}")
            channels = {label: Rejection(**each) for label, each in fields.pop("channels").items()}
            record = cls(channels=channels, **fields)
            datetime.fromisoformat(record.date)
            if not channels or not all(math.isfinite(each.db) for each in channels.values()):
                raise ValueError("it holds no figure")
        except (AttributeError, KeyError, TypeError) as error:
            raise ValueError("it is not a CMRR record") from error
        return record
