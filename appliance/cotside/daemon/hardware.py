"""The hardware process: it runs the source, fills the ring and owns the trigger line.

The ADC has no FIFO, so this loop waits for nothing but the source. It has one thread and runs no processing plugin.
The line is permitted only while the other two processes show signs of life, and is idle however this one ends.
"""

import contextlib
import gc
import os
import select
import signal
import sys
import time
from typing import Any

from cotside.api import BLOCK_S, CotsideError, Device, Health, Line, Samples, Source
from cotside.daemon import linux
from cotside.daemon.latency import Latency
from cotside.daemon.messages import (
    Acquire,
    Answer,
    Failure,
    HardwareReport,
    OpenSource,
    SetLine,
    SourceEnded,
    TellSource,
)
from cotside.daemon.ring import Ring, board_in
from cotside.engine.choice import Choice

SERVICE_SILENT_S = 1.0
PIPELINE_SILENT_S = 0.1
REPORT_EVERY_S = 0.25
_AWAIT_DECISION_S = 0.001
_LISTEN_EVERY_S = 0.05


class Hardware:
    _source: Source[Any]
    _device: Device
    _ring: Ring
    _first_sample: int
    """The index in the ring of the source's first sample. It is not 0 after a restart."""

    def __init__(self, inherited: linux.Inheritance, cleanup: contextlib.ExitStack) -> None:
        self._service, self._memory_fd, self._wake_fd = inherited
        self._cleanup = cleanup
        self._inbox = select.poll()
        self._inbox.register(self._service, select.POLLIN)
        self._board = board_in(self._memory_fd)
        self._line: Line[Any] | None = None
        self._acquiring = self._ended = False
        self._source_health = Health()
        self._realtime: dict[str, bool] = {}
        self._trigger = self._board.trigger
        self._processed = self._board.processed
        self._to_pin, self._to_decision = Latency(), Latency()

    def run(self) -> None:
        while not self._acquiring:
            self._answer(self._service.recv())
        gc.freeze()
        self._realtime = linux.go_realtime()
        self._bridge_outage()
        self._first_sample = self._board.head
        listen_s = report_s = 0.0
        while True:
            self._acquire()
            self._board.hardware_alive_s = now_s = time.monotonic()
            self._drive(now_s)
            if now_s >= listen_s:
                listen_s = now_s + _LISTEN_EVERY_S
                if self._inbox.poll(0):
                    self._answer(self._service.recv())
                elif now_s >= report_s:
                    report_s = now_s + REPORT_EVERY_S
                    self._report(now_s)

    def _bridge_outage(self) -> None:
        """After a restart, the time without samples becomes a gap of its own length."""
        if head := self._board.head:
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
        deciding = self._processed < self._board.head
        samples = self._source.read(_AWAIT_DECISION_S if deciding else BLOCK_S)
        if samples is None:
            self._ended = True
            self._service.send(SourceEnded())
        elif len(samples):
            self._ring.write(samples, self._source.arrived_s or time.monotonic())
            os.eventfd_write(self._wake_fd, 1)

    def _drive(self, now_s: float) -> None:
        board = self._board
        # The pipeline writes these two last, so what is read after them is at least as new.
        processed, trigger = board.processed, board.trigger
        requested, self._trigger = trigger != self._trigger, trigger
        if requested:
            self._source_health = self._source.health()
        permitted = (
            board.confident
            and not self._source_health.faults
            and now_s - board.processed_s < PIPELINE_SILENT_S
            and now_s - board.service_alive_s < SERVICE_SILENT_S
        )
        if self._line is not None:
            self._line.update(now_s, inspiring=board.inspiring, permitted=permitted)
            if requested and self._line.fire(time.monotonic(), arrived_s := self._ring.arrived_s(trigger)):
                self._to_pin.add(time.monotonic() - arrived_s)
        if requested and trigger >= self._first_sample:
            self._source.on_trigger((trigger - self._first_sample) / self._ring.stream.rate_hz)
        board.line_live = permitted and self._line is not None and self._line.armed
        if processed > self._processed:
            self._to_decision.add(now_s - self._ring.arrived_s(self._processed))
        self._processed = processed

    def _report(self, now_s: float) -> None:
        self._source_health = self._source.health()
        # Reports to a service that is not reading would fill the socket, and then this loop would wait.
        if now_s - self._board.service_alive_s < SERVICE_SILENT_S:
            self._service.send(
                HardwareReport(
                    source=self._source_health,
                    line=self._line.health() if self._line else Health(),
                    armed=self._line is not None and self._line.armed,
                    realtime=self._realtime,
                    latency={"pin": self._to_pin.summary(), "decision": self._to_decision.summary()},
                )
            )

    def _answer(self, question: object) -> None:
        try:
            answer = Answer(self._act_on(question))
        except CotsideError as error:
            answer = Answer(refusal=str(error))
        if self._acquiring and not isinstance(question, Acquire):
            self._report(time.monotonic())
        self._service.send(answer)

    def _act_on(self, question: object) -> Any:
        match question:
            case OpenSource(choice, device):
                self._device, self._source = device, choice.build(device)
                self._cleanup.callback(self._source.close)
                self._cleanup.callback(self._set_line, None)
                return self._source.open()
            case SetLine(choice):
                self._set_line(choice)
            case Acquire(stream):
                self._ring = Ring(self._memory_fd, stream)
                self._acquiring = True
            case TellSource(command):
                self._source.command(command)
        return None

    def _set_line(self, choice: Choice | None) -> None:
        line, self._line = self._line, None
        self._board.line_live = False
        if line is not None:
            line.close()
        if choice is not None:
            self._line = open_line(choice, self._device, real=self._source.reads_patient)


def open_line(choice: Choice, device: Device, *, real: bool) -> Line[Any]:
    line: Line[Any] = choice.build(device)
    try:
        line.open(real=real)
    except BaseException:
        line.close()
        raise
    return line


def _stop(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A second signal must not cut short the idling of the line.
    sys.exit(0)


def main() -> None:
    signal.signal(signal.SIGTERM, _stop)
    inherited = linux.begin_child(on_orphaning=signal.SIGTERM)
    try:
        with contextlib.ExitStack() as cleanup:
            Hardware(inherited, cleanup).run()
    except (EOFError, ConnectionError):
        pass
    except Exception as error:
        inherited.service.send(Failure(f"{type(error).__name__}: {error}"))
        raise


if __name__ == "__main__":
    main()
