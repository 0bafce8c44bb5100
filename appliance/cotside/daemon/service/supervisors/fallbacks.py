"""Decides what runs in place of a plugin that has failed."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from cotside.daemon.ipc.messages import Failure
from cotside.engine.config import STAGES

_REMEMBER_S = 300.0
_SHOWN_S = 30.0
_MAX_UNEXPLAINED_FAILURES = 3
_OFF = {"enabled": False}


class Replacement(NamedTuple):
    table: Mapping[str, Any]
    why: str


def tables(processing: Mapping[str, Any]) -> dict[str, Any]:
    """The table of each stage and analyzer, by its key."""
    analyzers = {f"analyzers.{name}": table for name, table in processing["analyzers"].items()}
    return {stage: processing[stage] for stage in STAGES} | analyzers


class Fallbacks:
    """A stage falls back to its default. So does an analyzer, and one that has none or fails again is switched off."""

    def __init__(self, defaults: Mapping[str, Any]) -> None:
        self.replaced: dict[str, Replacement] = {}
        self._defaults = tables(defaults)
        self._failures: list[tuple[float, Failure]] = []

    def apply(self, processing: Mapping[str, Any], retry: Iterable[str] = ()) -> dict[str, Any]:
        """`processing` with the replacements in it, other than those whose keys are in `retry`."""
        running = {**processing, "analyzers": dict(processing["analyzers"])}
        for key in self.replaced.keys() - set(retry):
            stage, _, name = key.partition(".")
            (running[stage] if name else running)[name or stage] = self.replaced[key].table
        return running

    def named_by(self, keys: Collection[str]) -> list[str]:
        """The replaced tables that these dotted keys set anew, and whose own plugins are so to be tried again."""
        return [table for table in self.replaced if any(f"{key}.".startswith((f"{table}.", "preset.")) for key in keys)]

    def clear(self, keys: Iterable[str]) -> None:
        for key in keys:
            self.replaced.pop(key, None)
            self._failures = [(when_s, failure) for when_s, failure in self._failures if failure.key != key]

    def record_failure(self, now_s: float, failure: Failure, running: Mapping[str, Any]) -> bool:
        """Note why the pipeline died with the settings `running`. True if a plugin has been replaced as a result."""
        self._failures = [(when_s, old) for when_s, old in self._failures if now_s - when_s < _REMEMBER_S]
        self._failures.append((now_s, failure))
        failures = sum(old.key == failure.key for _, old in self._failures)
        suspects = tables(running)
        if failure.key:
            suspects = {failure.key: suspects.get(failure.key)}
        elif failures < _MAX_UNEXPLAINED_FAILURES:
            return False
        before = dict(self.replaced)
        for key, table in suspects.items():
            exhausted = key == failure.key and key not in STAGES and failures > 1
            fallback = _OFF if exhausted else self._defaults.get(key, _OFF)
            if table not in (fallback, _OFF):
                what = "is switched off" if fallback is _OFF else "runs with its defaults"
                if "plugin" in fallback:
                    what = f"falls back to {fallback['plugin']!r} with its defaults"
                self.replaced[key] = Replacement(fallback, f"{failure.cause}. [{key}] {what}")
        return self.replaced != before

    def cause(self, now_s: float) -> str:
        """The detail of the alarm `plugin_failed`. A default plugin is only restarted, and is listed for `_SHOWN_S`."""
        restarted = {
            failure.key: f"{failure.cause}. It was restarted"
            for when_s, failure in self._failures
            if failure.key and now_s - when_s < _SHOWN_S
        }
        return "; ".join((restarted | {key: each.why for key, each in self.replaced.items()}).values())
