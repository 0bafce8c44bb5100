"""The operations of the person at the cot: arming, admitting, standby, the buzzer and the electrodes."""

import asyncio
import dataclasses
from collections.abc import Callable
from typing import Any

from cotside.api import CotsideError, Request
from cotside.daemon.service.admissions import MAX_STANDBY_MINUTES, STANDBY_MINUTES
from cotside.daemon.service.components import Components
from cotside.daemon.service.control.arm_checks import why_not_arm
from cotside.engine import electrodes
from cotside.engine.alarm_limits import changed_limits


class BedsideOperations:
    def __init__(self, parts: Components) -> None:
        self._parts = parts

    def by_name(self) -> dict[str, Callable[..., Any]]:
        return {
            "arm": self.arm,
            "disarm": self.disarm,
            "admit": self.admit,
            "limits": self.limits,
            "reset_limits": self.reset_limits,
            "same_patient": self._parts.admissions.confirm_same_patient,
            "standby": self.standby,
            "resume": self.resume,
            "test_buzzer": self.test_buzzer,
            "electrodes": self.electrodes,
        }

    async def arm(self) -> dict[str, Any]:
        if reason := why_not_arm(self._parts):
            raise CotsideError(f"Not armed. {reason}")
        self._parts.arming.arm("on request")
        return await self._parts.arming.outcome()

    async def disarm(self) -> dict[str, Any]:
        self._parts.arming.disarm("on request")
        return await self._parts.arming.outcome()

    async def admit(self, reset_limits: bool = False) -> dict[str, Any]:
        self._parts.arming.disarm("for a new patient")  # Already now, since the rest may wait behind a swap.
        await self._parts.shadow.discard("A new patient was admitted")
        reset = await self.reset_limits() if reset_limits and self.limits() else {}
        await self._parts.admissions.admit()
        outcome = await self._outcome(f"A new patient is admitted. {reset.get('message', '')}".strip())
        return outcome | {"limits": self.limits()}

    def limits(self) -> list[dict[str, Any]]:
        return [limit._asdict() for limit in changed_limits(self._parts.settings.running)]

    async def reset_limits(self) -> dict[str, Any]:
        settings = self._parts.settings
        outcome = await settings.set({limit.key: None for limit in changed_limits(settings.running)})
        # What is left comes from a preset, or from the table of an analyzer that was off.
        if left := changed_limits(settings.running):
            outcome = await settings.set({limit.key: limit.default for limit in left})
        return outcome

    async def standby(self, minutes: float | None = None) -> dict[str, Any]:
        minutes = STANDBY_MINUTES if minutes is None else minutes
        if not 0 < minutes <= MAX_STANDBY_MINUTES:
            raise CotsideError(f"A standby cannot last {minutes:g} min. Give over 0, up to {MAX_STANDBY_MINUTES:g}.")
        self._parts.admissions.standby(minutes)
        return await self._outcome(f"In standby for {minutes:g} min, or until leads that were off show a heart again.")

    async def resume(self) -> dict[str, Any]:
        was_in_standby = self._parts.router.standby is not None
        self._parts.admissions.resume("someone resumed")
        return await self._outcome("Monitoring again." if was_in_standby else "The box was not in standby.")

    def test_buzzer(self) -> dict[str, str]:
        if (buzzer := self._parts.router.outputs.get("buzzer")) is None:
            raise CotsideError("This box has no buzzer. Add [outputs.buzzer] to the configuration.")
        health = buzzer.health()
        if health.faults:
            raise CotsideError(f"{'; '.join(health.faults.values())}.")
        if health.info.get("sounding") not in (None, "test"):
            raise CotsideError("The buzzer is sounding an alarm. Acknowledge that first.")
        self._parts.router.announce(Request, name="buzzer-test")
        mock = " Its pin is a mock, so nothing is heard." if self._parts.box.simulated else ""
        return {"message": f"The buzzer plays its low, medium and high patterns.{mock}"}

    async def electrodes(self) -> list[dict[str, Any]]:
        ring, router = self._parts.ring, self._parts.router
        stop = ring.state.head
        start = max(router.admission.at, stop - ring.stream.samples(electrodes.WINDOW_S))
        samples, _ = ring.copy(start, stop)
        found = [event.shifted(-start, ring.stream.rate_hz) for event in router.recent]
        readings = await asyncio.to_thread(electrodes.assess, ring.stream, samples, found, router.vitals)
        return [dataclasses.asdict(reading) for reading in readings]

    async def _outcome(self, done: str) -> dict[str, Any]:
        parts = self._parts
        line, unsaved = await parts.arming.outcome(), await parts.admissions.saving.wait()
        sentences = [done, line["message"] if parts.hardware.line else "", unsaved and f"{unsaved}."]
        return {
            "admission": parts.router.admission_status(),
            "saved": line["saved"] and not unsaved,
            "message": " ".join(filter(None, sentences)),
        }
