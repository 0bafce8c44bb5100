"""What a box published, as typed values. Nothing that arrives is trusted to be well formed, or to be short."""

import contextlib
import hashlib
import json
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Final, Literal, TypeAlias

from cotside.api.events import Priority

Body: TypeAlias = dict[str, Any]
Kind: TypeAlias = Literal["physiological", "technical", "advisory"]

LONGEST_NAME: Final = 64
LONGEST_TEXT: Final = 500
LARGEST_VALUE: Final = 1e6


@dataclass(frozen=True, slots=True, kw_only=True)
class AlarmState:
    name: str
    kind: Kind
    priority: Priority
    active: bool
    latched: bool = False
    acknowledged: bool = False
    paused: bool = False
    off: bool = False
    detail: str = ""
    id: str | None = None
    """Boxes of release 0.1 send none."""

    @property
    def standing(self) -> bool:
        return self.active or self.latched


def parse(payload: bytes) -> Body:
    """Raises `ValueError`."""
    try:
        body = json.loads(payload)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    if not isinstance(body, dict):
        raise ValueError("it is not a JSON object")
    return body


def alarm_state(name: str, body: Body) -> AlarmState:
    """Raises `ValueError` if it does not say whether the alarm holds. A doubt about anything else must not hide it."""
    if not isinstance(body.get("active"), bool):
        raise ValueError("`active` is neither true nor false")
    return AlarmState(
        name=identifier(name),
        kind="physiological" if body.get("kind") == "physiological" else "technical",
        priority=body["priority"] if body.get("priority") in ("low", "medium", "high") else "medium",
        active=body["active"],
        latched=body.get("latched") is True,
        acknowledged=body.get("acknowledged") is True,
        paused=body.get("paused") is True,
        off=body.get("off") is True,
        detail=text(body.get("detail")),
        id=identifier(body.get("id")) or None,
    )


def number(value: object) -> float | None:
    """A rate or a size, or None for anything that cannot be one."""
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < LARGEST_VALUE:
        return abs(float(value))
    return None


def text(value: object) -> str:
    return value[:LONGEST_TEXT].encode(errors="replace").decode() if isinstance(value, str) else ""


def identifier(value: object) -> str:
    """The same text if it is short and plain. Else its start and a digest, so that two never become one."""
    if not isinstance(value, str):
        return ""
    if len(value.encode(errors="replace")) <= LONGEST_NAME and value.isprintable():
        return value
    return f"{text(value)[:16]}-{digest(value.encode(errors='surrogatepass'))}"


def moment(value: object) -> datetime | None:
    if isinstance(value, str):
        with contextlib.suppress(ValueError, OverflowError):
            parsed = datetime.fromisoformat(value)
            parsed = parsed.astimezone(UTC) if parsed.tzinfo else parsed.replace(tzinfo=UTC)
            return parsed if parsed.year >= 1970 else None
    return None


def digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()
