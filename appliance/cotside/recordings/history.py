"""What was done to the box during a run: its admission, changes of configuration, arming, standby, requests and marks.

They lie beside the run's BDF files as JSON Lines, so that the run can be done again on its samples.
"""

import dataclasses
import json
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from cotside.api import Admission, Arming, Change, CotsideError, Event, Mark, Request, Standby
from cotside.recordings.contents import Signal
from cotside.recordings.run_names import run_of

FORMAT = "cotside-history"
VERSION = 1
KINDS: dict[str, type[Event]] = {kind.type: kind for kind in (Admission, Arming, Change, Mark, Request, Standby)}


def history_path(folder: Path, run: str) -> Path:
    return folder / f"{run}.history.jsonl"


def history_line(event: Event) -> str:
    """Unlike `Event.to_json`, this keeps `at` and rounds nothing."""
    return json.dumps({"type": event.type, **dataclasses.asdict(event)}, default=str)


def read_history(bdf: Path, first: int, signal: Signal) -> list[Event]:
    """The history of the run that `bdf` is part of, for as many samples as `signal` has from the run's sample `first`.

    Times and indices are counted anew from there, and the configuration in force there is given as the start.
    """
    events = _read(history_path(bdf.parent, run_of(bdf)))
    events = [event for event in events if _effective(event) <= first + signal.samples]
    if not first:
        return events
    opening = [
        dataclasses.replace(event, t=0.0, at=0, reason="start", warm_from=0, takeover=0, checkpoints={})
        for event in events
        if isinstance(event, Change) and event.reason != "settings" and event.takeover <= first
    ]
    later = [event for event in events if _effective(event) >= first + isinstance(event, Change)]
    earlier = {type(event): event for event in events if event.at < first}
    in_force = [
        each for each in earlier.values() if isinstance(each, Admission) or (isinstance(each, Standby) and each.active)
    ]
    rate_hz = signal.rate_hz or 1.0
    return [
        *(dataclasses.replace(_shifted(event, first, rate_hz), t=0.0) for event in in_force),
        *opening[-1:],
        *(_shifted(event, first, rate_hz) for event in later),
    ]


def _effective(event: Event) -> int:
    return event.takeover if isinstance(event, Change) else event.at


def _shifted(event: Event, first: int, rate_hz: float) -> Event:
    event = event.shifted(-first, rate_hz)
    never_negative: dict[str, Any] = {name: max(0, getattr(event, name)) for name in event.indices}
    return dataclasses.replace(event, **never_negative)


def _read(path: Path) -> list[Event]:
    try:
        # What follows the last line break was being written when the power went.
        lines = path.read_bytes().split(b"\n")[:-1]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise CotsideError(f"Cannot read {path}: {error.strerror}.") from error
    adapters = {name: TypeAdapter(kind) for name, kind in KINDS.items()}
    events = []
    for number, line in enumerate(lines, 1):
        try:
            fields = json.loads(line)
            if number > 1:
                events.append(adapters[fields.pop("type")].validate_python(fields))
            elif (fields["format"], fields["version"]) != (FORMAT, VERSION):
                raise CotsideError(f"{path} is in a format that needs a newer cotside. Upgrade it.")
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise CotsideError(
                f"Line {number} of {path} is damaged. Mend it, or move the file away to read the samples alone."
            ) from error
    return events
