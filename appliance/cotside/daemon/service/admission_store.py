"""Saves the admission in the state folder, so that it outlives a restart or a power cut.

Each run counts `t` from its own first sample, so an event is saved with its wall time. It comes back with a negative
`t`: as long before this run's start as the wall clock says, but never after it.
"""

import contextlib
import dataclasses
import json
import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Final, Literal, TypeVar

from pydantic import AwareDatetime, Field, FiniteFloat, TypeAdapter, ValidationError

from cotside.api import Event, Trial
from cotside.daemon.service import event_history
from cotside.daemon.service.atomic_file import replace_file
from cotside.daemon.service.rotating_journal import RotatingJournal
from cotside.engine.checkpoint import Checkpoint

FILE_NAME: Final = "admission.json"
_HISTORY_FILE_BYTES: Final = 15_000_000
"""Enough for as many trends as the history holds."""

E = TypeVar("E", bound=Event)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SavedAdmission:
    format: Literal[1]
    id: Annotated[str, Field(pattern=r"^[0-9a-f]{1,32}$")]
    started: AwareDatetime
    saved_s: FiniteFloat
    """The wall time of saving, from the epoch. The other times count from that moment."""
    last_seen_t: float | None = None
    absent_s: float | None = None
    trial: Trial | None = None
    checkpoints: tuple[Checkpoint, ...] = ()


_SCHEMA: Final = TypeAdapter(SavedAdmission)


def moved(event: E, seconds: float, rate_hz: float) -> E:
    return event.shifted(round(seconds * rate_hz), rate_hz)


class AdmissionStore:
    """Only `save` raises `OSError`."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._path = state_dir / FILE_NAME
        self._saved_id: str | None = None

    def load(self) -> SavedAdmission | None:
        """None if there is none, or if it cannot be read. A file that cannot is kept under another name."""
        try:
            saved = _SCHEMA.validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return None
        except (OSError, ValidationError):
            kept = self._path.with_suffix(".json.unreadable")
            log.error("%s cannot be read, so a new admission begins. It is kept as %s", self._path, kept.name)
            with contextlib.suppress(OSError):
                self._path.replace(kept)
            return None
        self._saved_id = saved.id
        return saved

    def load_history(self, admission_id: str, start_s: float, rate_hz: float) -> list[Event]:
        """The saved events, for a run whose first sample came at the wall time `start_s`. Damaged lines are skipped."""
        lines: deque[bytes] = deque(maxlen=event_history.MAX_EVENTS)
        for path in self._history(admission_id).paths:
            with contextlib.suppress(OSError), path.open("rb") as file:
                lines += file
        schemas = {name: TypeAdapter(kind) for name, kind in event_history.KINDS.items()}
        dated: list[tuple[float, Event]] = []
        for line in lines:
            with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError, OverflowError):
                fields = json.loads(line)
                dated.append((float(fields.pop("wall_s")), schemas[fields.pop("type")].validate_python(fields)))
        start_s = max([start_s, *(wall_s + 1 for wall_s, _ in dated[-1:])])
        return [
            moved(event, wall_s - start_s - event.t, rate_hz)
            for wall_s, event in dated
            if -event_history.SPAN_S <= wall_s - start_s < 0
        ]

    def save(self, admission: SavedAdmission, events: Sequence[tuple[float, Event]]) -> None:
        """`events` are added to the history, each with its wall time."""
        if admission.id != self._saved_id:
            # First, since it works on a full disk: a restart must not give the last patient's admission to this one.
            self._path.unlink(missing_ok=True)
            for path in self._state_dir.glob("trends-*.jsonl"):
                path.unlink()
            self._saved_id = admission.id
        replace_file(self._path, _SCHEMA.dump_json(admission).decode())
        if events:
            self._history(admission.id).append([_line(wall_s, event) for wall_s, event in events])

    def _history(self, admission_id: str) -> RotatingJournal:
        path = self._state_dir / f"trends-{admission_id}.jsonl"
        return RotatingJournal(path, file_bytes=_HISTORY_FILE_BYTES, older_files=1)


def _line(wall_s: float, event: Event) -> str:
    return json.dumps({"type": event.type, "wall_s": wall_s, **dataclasses.asdict(event)}, default=str)
