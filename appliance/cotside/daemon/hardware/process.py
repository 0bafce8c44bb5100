"""The hardware process: it runs the source, fills the ring, and owns the trigger line and the nurse call.

The ADC has no FIFO, so this loop waits for nothing but the source. It has one thread and runs no processing plugin.
Either line is active only while the other two processes' heartbeats are fresh, and is idle however this one ends.
"""

import contextlib
import gc
import os
import select
import signal
import sys
import time
from typing import Any

from cotside.api import BLOCK_S, CallLine, CotsideError, Device, Health, Line, Samples, Source
from cotside.daemon.hardware.latency import LatencyHistogram
from cotside.daemon.hardware.realtime import request_realtime
from cotside.daemon.ipc.child_setup import ChildHandles, set_up_child
from cotside.daemon.ipc.line import open_call_line, open_line
from cotside.daemon.ipc.messages import (
    Failure,
    HardwareReport,
    OpenSource,
    Reply,
    SetCallLines,
    SetLine,
    SourceCommand,
    SourceEnded,
    StartAcquiring,
)
from cotside.daemon.ipc.ring import Ring
from cotside.daemon.ipc.shared_state import SERVICE_TIMEOUT_S, fence, map_shared_state
from cotside.engine.choice import Choice

PIPELINE_TIMEOUT_S = 0.1
REPORT_EVERY_S = 0.25
_AWAIT_DECISION_S = 0.001
_LISTEN_EVERY_S = 0.05


class HardwareProcess:
    _source: Source[Any]
    _device: Device
    _ring: Ring
    _first_sample: int
    """The index in the ring of the source's first sample. It is not 0 after a restart."""

    def __init__(self, handles: ChildHandles, cleanup: contextlib.ExitStack) -> None:
        self._service, self._memory_fd, self._wake_fd = handles
        self._cleanup = cleanup
        self._requests = select.poll()
        self._requests.register(self._service, select.POLLIN)
        self._disarm_requests = select.poll()
        self._state = map_shared_state(self._memory_fd)
        self._line: Line[Any] | None = None
        self._call_lines: list[tuple[Choice, CallLine[Any]]] = []
        self._acquiring = self._ended = False
        self._source_health = Health()
        self._realtime: dict[str, bool] = {}
        self._trigger = self._state.trigger
        self._processed = self._state.processed
        self._pin_latency, self._decision_latency = LatencyHistogram(), LatencyHistogram()

    def run(self) -> None:
        while not self._acquiring:
            self._reply_to(self._service.recv())
        gc.freeze()
        self._realtime = request_realtime()
        self._record_outage_as_gap()
        self._first_sample = self._state.head
        listen_s = report_s = 0.0
        while True:
            self._acquire()
            self._state.hardware_alive_s = now_s = time.monotonic()
            self._drive_line(now_s)
            if now_s >= listen_s:
                listen_s = now_s + _LISTEN_EVERY_S
                for _, line in self._call_lines:
                    line.tick()
                if self._requests.poll(0):
                    self._reply_to(self._service.recv())
                elif now_s >= report_s:
                    report_s = now_s + REPORT_EVERY_S
                    self._report(now_s)

    def _record_outage_as_gap(self) -> None:
        """After a restart, the time without samples becomes a gap of its own length."""
        if head := self._state.head:
            stream, last_s = self._ring.stream, self._ring.arrived_s(head - 1)
            second = Samples.gap(stream.samples(1), len(stream.channels))
            while (missing := stream.samples(time.monotonic() - last_s)) > 0:
                last_s += min(missing, len(second)) / stream.rate_hz
                self._ring.write(second[:missing], last_s)
                if missing <= len(second):
                    return

    def _acquire(self) -> None:
        if self._ended:
            time.sleep(_AWAIT_DECISION_S)
            return
        deciding = self._processed < self._state.head
        timeout_s = _AWAIT_DECISION_S if deciding else BLOCK_S
        if self._line is not None:
            timeout_s = max(0.0, min(timeout_s, self._line.due_s - time.monotonic()))
        samples = self._source.read(timeout_s)
        if samples is None:
            self._ended = True
            self._service.send(SourceEnded())
        elif len(samples):
            self._ring.write(samples, self._source.arrived_s or time.monotonic())
            os.eventfd_write(self._wake_fd, 1)

    def _drive_line(self, now_s: float) -> None:
        """Pass the pipeline's trigger request, and whether triggers are permitted, to the line's interlock."""
        state = self._state
        # The pipeline writes these two last, so what is read after them is at least as new.
        processed, trigger = state.processed, state.trigger
        fence()
        requested, self._trigger = trigger != self._trigger, trigger
        if requested:
            self._source_health = self._source.health()
        permitted = (
            state.trigger_permitted
            and not self._source_health.faults
            and now_s - state.processed_s < PIPELINE_TIMEOUT_S
            and now_s - state.service_alive_s < SERVICE_TIMEOUT_S
        )
        # In this order, since the service clears `armed` before it takes a request off the socket.
        armed = not self._disarm_requests.poll(0) and state.armed
        if self._line is not None:
            if armed != self._line.armed:
                self._line.set_armed(armed)
            self._line.update(now_s, inspiring=state.inspiring, permitted=permitted and armed)
            if requested and self._line.fire(time.monotonic(), arrived_s := self._ring.arrived_s(trigger)):
                self._pin_latency.add(time.monotonic() - arrived_s)
        if requested and trigger >= self._first_sample:
            self._source.on_trigger((trigger - self._first_sample) / self._ring.stream.rate_hz)
        state.line_live = permitted and armed and self._line is not None and self._line.armed
        if processed > self._processed:
            self._decision_latency.add(now_s - self._ring.arrived_s(self._processed))
        self._processed = processed

    def _report(self, now_s: float) -> None:
        self._source_health = self._source.health()
        # Reports to a service that is not reading would fill the socket, and then this loop would wait.
        if now_s - self._state.service_alive_s < SERVICE_TIMEOUT_S:
            self._service.send(
                HardwareReport(
                    source=self._source_health,
                    line=self._line.health() if self._line else Health(),
                    realtime=self._realtime,
                    latency={"pin": self._pin_latency.summary(), "decision": self._decision_latency.summary()},
                    call_lines={choice.name: line.health() for choice, line in self._call_lines},
                )
            )

    def _reply_to(self, request: object) -> None:
        try:
            reply = Reply(self._handle(request))
        except CotsideError as error:
            reply = Reply(error=str(error))
        if self._acquiring:
            self._report(time.monotonic())
        self._service.send(reply)

    def _handle(self, request: object) -> Any:
        match request:
            case OpenSource(choice, device):
                self._device, self._source = device, choice.build(device)
                self._cleanup.callback(self._source.close)
                self._cleanup.callback(self._set_call_lines, ())
                self._cleanup.callback(self._set_line, None)
                return self._source.open()
            case SetLine(choice):
                self._set_line(choice)
            case SetCallLines(choices):
                self._set_call_lines(choices)
            case StartAcquiring(stream, disarm_fd):
                self._disarm_requests.register(disarm_fd, select.POLLIN)
                self._ring = Ring(self._memory_fd, stream)
                self._acquiring = True
            case SourceCommand(command):
                self._source.command(command)
        return None

    def _set_line(self, choice: Choice | None) -> None:
        line, self._line = self._line, None
        self._state.line_live = False
        if line is not None:
            line.close()
        if choice is not None:
            self._line = open_line(choice, self._device, real=self._source.reads_patient)

    def _set_call_lines(self, choices: tuple[Choice, ...]) -> None:
        """One that stays as it was is left open, since closing it would call the nurse."""
        for held in [held for held in self._call_lines if held[0] not in choices]:
            self._call_lines.remove(held)
            held[1].close()
        kept = [choice for choice, _ in self._call_lines]
        for choice in choices:
            if choice not in kept:
                line = open_call_line(choice, self._device, self._state, real=self._source.reads_patient)
                self._call_lines.append((choice, line))


def _stop(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A second signal must not cut short the idling of the line.
    sys.exit(0)


def main() -> None:
    signal.signal(signal.SIGTERM, _stop)
    handles = set_up_child(on_parent_exit=signal.SIGTERM)
    try:
        with contextlib.ExitStack() as cleanup:
            HardwareProcess(handles, cleanup).run()
    except (EOFError, ConnectionError):
        pass
    except Exception as error:
        handles.service.send(Failure(f"{type(error).__name__}: {error}"))
        raise
