"""The bridge's two loops: one hears the ward, and the other feeds the receiver.

A change is on disk before the broker is told that it arrived, and before the receiver sees it. It leaves the disk when
the receiver has accepted it. So after a kill at any moment, the worst is one message sent again, byte for byte.
"""

import asyncio
import contextlib
import logging
import math
import secrets
import signal
import time
from collections import deque
from datetime import UTC, datetime
from typing import Final

from cotside_plugins.bridges.hl7.messages import Hl7Builder, Hl7Message
from cotside_plugins.bridges.hl7.notices import AlarmNotice, Now
from cotside_plugins.bridges.hl7.outbox import Alarm, Entry, Outbox
from cotside_plugins.bridges.hl7.receiver import Receiver, UnansweredError, UnreachableError
from cotside_plugins.bridges.hl7.settings import BridgeSettings
from cotside_plugins.bridges.hl7.store import Store
from cotside_plugins.bridges.hl7.ward import Ward
from cotside_plugins.bridges.subscription import Subscription
from cotside_plugins.outputs.mqtt.settings import MqttParams

log = logging.getLogger(__name__)

TICK_S: Final = 0.05
RECONNECT_S: Final = 0.5
RESTATE_EVERY_S: Final = 10.0
"""For a receiver that takes each message on a new connection."""
UNANSWERED_TRIES: Final = 4
"""After this many, a message counts as rejected, since it may be what makes the receiver hang up."""
WARN_EVERY_S: Final = 60.0
FAREWELL_S: Final = 1.0


def _now() -> Now:
    return Now(time.monotonic(), datetime.now(UTC))


class Bridge:
    def __init__(self, settings: BridgeSettings, store: Store, receiver: Receiver, *, simulated: bool) -> None:
        records, entries = store.load()
        self._store = store
        self._receiver = receiver
        self._compose = Hl7Builder(settings, secrets.token_hex(5))
        self._outbox = Outbox(entries, settings.queue_limit, settings.set_aside_s)
        self._ward = Ward(settings, records, self._queue, _now(), simulated=simulated)
        self._heard = asyncio.Event()
        self._queued = asyncio.Event()
        self._stopping = False
        self._turns = deque((self._next_report, self._next_retry, self._next_restatement))
        self._to_restate: deque[Alarm] = deque()
        self._sending_report = False
        self._unanswered: tuple[str, int] = ("", 0)
        self._restated_connections = 0
        self._restated_s = -math.inf
        self._warned_s: dict[str, float] = {}
        self._reachable = False

    async def run(self, broker: MqttParams, seconds: float | None = None) -> None:
        """Until SIGINT or SIGTERM, or for `seconds`."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, self._stop)
        if seconds:
            loop.call_later(seconds, self._stop)
        subscription = Subscription(broker, self._store.client_id, lambda: loop.call_soon_threadsafe(self._heard.set))
        subscription.open()
        loops = [asyncio.create_task(self._listen(subscription)), asyncio.create_task(self._deliver())]
        try:
            done, _ = await asyncio.wait(loops, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
            await asyncio.wait(loops, timeout=FAREWELL_S)  # An answer that is on its way saves a repeat.
        finally:
            for task in loops:
                task.cancel()
            subscription.close()
            self._receiver.close()
        log.info("Stopped, with %d alarm changes waiting", len(self._outbox))

    def _stop(self) -> None:
        self._stopping = True

    def _queue(self, notice: AlarmNotice) -> None:
        self._outbox.add((notice.device, notice.topic), notice.phase, self._compose.alarm(notice, _now().utc))

    async def _listen(self, subscription: Subscription) -> None:
        tick_s = 0.0
        while not self._stopping:
            deliveries, now = subscription.take(), _now()
            for message, _ in deliveries:
                self._ward.hear(message.topic, bytes(message.payload), now, retained=message.retain)
            if now.s >= tick_s:
                tick_s = now.s + TICK_S
                self._ward.advance(now, connected=subscription.connected)
                self._plan_restatements(now)
            self._save()
            subscription.acknowledge(deliveries)
            subscription.refresh(self._ward.cots, now.s)
            if self._outbox:
                self._queued.set()
                if self._sending_report and self._outbox.next_new():
                    self._receiver.hurry()
            await _wait(self._heard)

    def _plan_restatements(self, now: Now) -> None:
        """A receiver on a new connection may have restarted, so it is told of each alarm that stands."""
        too_soon = self._to_restate or now.s - self._restated_s < RESTATE_EVERY_S
        if too_soon or self._restated_connections == self._receiver.connections:
            return
        self._restated_connections = self._receiver.connections
        standing = ((device, topic) for device, cot in self._ward.cots.items() for topic in cot.record.episodes)
        self._to_restate.extend(alarm for alarm in standing if not self._outbox.holds(alarm))
        if self._to_restate:
            self._restated_s = now.s

    def _save(self) -> None:
        ward, outbox = self._ward, self._outbox
        if outbox.abandoned:
            self._store.keep_undelivered(outbox.abandoned)
            outbox.abandoned.clear()
        if ward.changed or outbox.unsaved or outbox.finished:
            records = {device: cot.record if (cot := ward.cots.get(device)) else None for device in ward.changed}
            if self._store.save(records, outbox):
                ward.changed.clear()

    async def _deliver(self) -> None:
        while not self._stopping:
            if (due := self._next(_now())) is None:
                await _wait(self._queued)
                continue
            entry, message = (due, due.message) if isinstance(due, Entry) else (None, due)
            self._sending_report = entry is None
            try:
                await self._send(entry, message)
            except (UnreachableError, UnansweredError) as error:
                self._failed(entry, error)
                await asyncio.sleep(RECONNECT_S)
            self._save()

    def _next(self, now: Now) -> Entry | Hl7Message | None:
        """New alarm changes come first. Vitals, rejected changes and restatements take turns, so that none starves."""
        if entry := self._outbox.next_new():
            return entry
        for _ in range(len(self._turns)):
            self._turns.rotate()
            if due := self._turns[0](now):
                return due
        return None

    def _next_report(self, now: Now) -> Hl7Message | None:
        report = self._ward.next_report(now)
        return self._compose.report(report, now.utc) if report else None

    def _next_retry(self, now: Now) -> Entry | None:
        return self._outbox.next_retry(now.s)

    def _next_restatement(self, _: Now) -> Entry | None:
        """It is queued only when its turn has come, so that no new change ever waits behind many of them."""
        while self._to_restate:
            device, topic = alarm = self._to_restate.popleft()
            cot = self._ward.cots.get(device)
            if cot and topic in cot.record.episodes and not self._outbox.holds(alarm):
                cot.restate(topic)
                return self._outbox.next_new()
        return None

    async def _send(self, entry: Entry | None, message: Hl7Message) -> None:
        answer = await self._receiver.send(message)
        if not self._reachable:
            log.info("The receiver at %s answers", self._receiver.address)
            self._reachable = True
            self._warned_s.pop("failure", None)
        if answer.accepted:
            self._outbox.accepted(entry, time.monotonic())
            return
        what = "an alarm change" if entry else "vitals"
        self._warn(what, f"The receiver rejected {what} (message {message.id}): {answer.code!r}, {answer.reason!r}")
        if entry:
            self._outbox.rejected(entry, time.monotonic())

    def _failed(self, entry: Entry | None, error: Exception) -> None:
        self._reachable = False
        self._warn(
            "failure",
            f"Cannot deliver to {self._receiver.address}: {error}. {len(self._outbox)} alarm changes are waiting",
        )
        if isinstance(error, UnreachableError):
            self._restated_s = -math.inf
            self._to_restate.clear()
        elif entry:
            message_id, tries = self._unanswered
            tries = tries + 1 if message_id == entry.message.id else 1
            self._unanswered = entry.message.id, tries
            if tries >= UNANSWERED_TRIES or entry.rejected:
                self._outbox.rejected(entry, time.monotonic())

    def _warn(self, subject: str, warning: str) -> None:
        if time.monotonic() - self._warned_s.get(subject, -math.inf) > WARN_EVERY_S:
            self._warned_s[subject] = time.monotonic()
            log.warning("%s", warning)


async def _wait(event: asyncio.Event) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(TICK_S):
            await event.wait()
    event.clear()
