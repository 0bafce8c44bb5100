"""Saves the active and latched alarms in the state folder, so that they survive a restart of the daemon."""

import contextlib
import itertools
import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Final, Literal

from pydantic import TypeAdapter, ValidationError

from cotside.api import Alarm
from cotside.api.alarm_rules import RULES
from cotside.daemon.service.atomic_file import replace_file

FILE_NAME: Final = "alarms.json"
UNREADABLE: Final = "alarms_unreadable"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Saved:
    format: Literal[1]
    alarms: list[Alarm]


_SCHEMA: Final = TypeAdapter(_Saved)


def save(state_dir: Path, alarms: Sequence[Alarm]) -> None:
    """Raises `OSError`."""
    standing = [alarm for alarm in alarms if alarm.active or alarm.latched]
    replace_file(state_dir / FILE_NAME, _SCHEMA.dump_json(_Saved(1, standing)).decode())


def load(state_dir: Path) -> list[Alarm]:
    """What the last run saved. A file that cannot be read is kept under another name, and an alarm says so."""
    path = state_dir / FILE_NAME
    try:
        return _SCHEMA.validate_json(path.read_bytes(), strict=True).alarms
    except FileNotFoundError:
        return []
    except OSError as error:
        cause = error.strerror
    except ValidationError:
        cause = "damaged, or from a later version"
    names = (path.with_name(f"{FILE_NAME}.unreadable-{number}") for number in itertools.count(1))
    with contextlib.suppress(OSError):
        path = path.rename(next(name for name in names if not os.path.lexists(name)))
    detail = f"The last run's alarms cannot be read ({cause}). See journal.jsonl. The file is kept as {path}"
    log.error("%s", detail)
    rule = RULES[UNREADABLE]
    alarm = Alarm(
        t=0.0,
        at=0,
        name=UNREADABLE,
        active=True,
        latched=False,
        acknowledged=False,
        kind=rule.kind,
        priority=rule.priority,
        detail=detail,
    )
    return [alarm]
