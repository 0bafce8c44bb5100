"""Remembers which alarms the broker may hold, so that a later run can clear one that it does not know itself."""

import json
import logging
from pathlib import Path
from typing import Final

from cotside.api import Alarm

log = logging.getLogger(__name__)

FORMAT: Final = 1


class RetainedAlarms:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.cleared: dict[str, Alarm] = {}
        """Each alarm that an earlier run raised, in its state of rest."""
        try:
            for name, (kind, priority) in json.loads(path.read_text(encoding="utf-8"))["alarms"].items():
                self.cleared[name] = Alarm(
                    t=0.0,
                    at=0,
                    name=name,
                    active=False,
                    latched=False,
                    acknowledged=False,
                    kind=kind,
                    priority=priority,
                )
        except FileNotFoundError:
            pass
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            log.warning("Ignoring %s, which cannot be read: %s", path, error)
        self._saved = {name: (alarm.kind, alarm.priority) for name, alarm in self.cleared.items()}

    def note(self, alarm: Alarm) -> None:
        if alarm.name in self._saved or not (alarm.active or alarm.latched or alarm.off):
            return
        self._saved[alarm.name] = (alarm.kind, alarm.priority)
        draft = self._path.with_suffix(".new")
        try:
            draft.write_text(json.dumps({"format": FORMAT, "alarms": self._saved}), encoding="utf-8")
            draft.replace(self._path)
        except OSError as error:
            log.warning("Cannot write %s: %s", self._path, error.strerror)
