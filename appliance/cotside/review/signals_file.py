"""`signals.bdf`: what the pipeline made of the input, sample for sample."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from cotside.api import LOST, Alarm, Block, Channel, Flags, Floats, Mark, Samples, Stream, Trigger
from cotside.engine.pipeline import Step
from cotside.recordings import BdfWriter, Recording, open_recording

_PULSE_S = 0.02
_LONGEST_STORED_GAP_S = 10.0
"""Between blocks, which is only where the rest of a long gap was passed over."""
_AFTER_CLEAN = (
    Channel("Envelope", "unused"),
    Channel("Trigger", "unused", "", 1),
    Channel("Weight", "unused", "", 1),
    Channel("Doubt", "unused", "", 255),
)
_TRIGGER = -3


class Signals(NamedTuple):
    """Row `i` is sample `i` of the input. NaN stands where the input was lost, and in the last look-ahead."""

    clean: Floats
    """The EMG without the heart, in µV, with a column per channel."""
    envelope: Floats
    trigger: Floats
    """1 for 20 ms from each trigger, and never NaN."""
    weight: Floats
    """How far to trust the first channel of `clean`, from 0 to 1."""
    doubt: Flags


class SignalsWriter:
    """The file is made with the first block, since the remover decides how many cleaned channels there are."""

    def __init__(self, path: Path, recording: Recording) -> None:
        self._path, self._recording = path, recording
        self._writer: BdfWriter | None = None
        self._pulses: list[int] = []
        self._pulse = recording.stream.samples(_PULSE_S)
        self._raised: set[str] = set()

    def write(self, step: Step) -> None:
        if not (step.blocks or self._writer):
            return
        writer = self._writer or self._begin(step.blocks[0].clean.shape[1])
        for event in step.events:
            if isinstance(event, Trigger):
                self._pulses.append(writer.stream.samples(event.t))
            elif isinstance(event, Mark):
                writer.annotate(event.t, event.label)
            elif isinstance(event, Alarm) and event.active != (event.name in self._raised):
                self._raised ^= {event.name}
                writer.annotate(event.t, f"{event.name} {'on' if event.active else 'off'}")
        for block in step.blocks:
            self._write_gap(writer, block.start)
            self._put(writer, _rows(block, len(writer.stream.channels)))

    def finish(self) -> None:
        """Make the file as long as the input."""
        writer = self._writer or self._begin(1)
        self._write_gap(writer, self._recording.samples)
        writer.close()

    def close(self) -> None:
        if self._writer:
            self._writer.abandon()

    def _begin(self, width: int) -> BdfWriter:
        recording = self._recording
        labels = ["Clean EMG"] if width == 1 else [f"Clean EMG {i + 1}" for i in range(width)]
        stream = Stream(recording.stream.rate_hz, (*map(Channel, labels), *_AFTER_CLEAN))
        self._writer = BdfWriter(self._path, stream, start=recording.start, simulated=recording.simulated)
        return self._writer

    def _write_gap(self, writer: BdfWriter, stop: int) -> None:
        if (rows := stop - writer.samples) > writer.stream.samples(_LONGEST_STORED_GAP_S):
            writer.skip(rows)
        elif rows > 0:
            self._put(writer, Samples.gap(rows, len(writer.stream.channels)))

    def _put(self, writer: BdfWriter, rows: Samples) -> None:
        """With the trigger added. It is known in gaps too, and may come in the last look-ahead."""
        first = writer.samples
        rows.flags[:, _TRIGGER] = 0
        for start in self._pulses:
            rows.values[max(start - first, 0) : max(start + self._pulse - first, 0), _TRIGGER] = 1
        self._pulses = [start for start in self._pulses if start + self._pulse > first + len(rows)]
        writer.write(rows)


def lost_flags(block: Block) -> Flags:
    """`LOST` for each sample whose loss left the EMG in doubt, or that was bridged in every channel of it."""
    bridged = np.bitwise_and.reduce(block.flags[:, : block.clean.shape[1]], axis=1)
    return np.asarray((block.doubt | bridged) & LOST, np.uint8)


def _rows(block: Block, channels: int) -> Samples:
    rows = Samples.gap(len(block), channels)
    width = min(block.clean.shape[1], channels - len(_AFTER_CLEAN))
    rows.values[:, :width] = block.clean[:, :width]
    after = (block.envelope, np.zeros(len(block)), block.weight[:, 0], block.doubt)
    rows.values[:, -len(_AFTER_CLEAN) :] = np.column_stack(after)
    rows.flags[:, :width] = rows.flags[:, -len(_AFTER_CLEAN) :] = lost_flags(block)[:, None]
    return rows


class SignalsReader:
    def __init__(self, path: Path) -> None:
        self._recording = open_recording(path)

    def read(self, start: int = 0, stop: int | None = None) -> Signals:
        samples = self._recording.read(start, stop)
        lost = samples.flags & LOST
        values = np.where(lost, np.nan, samples.values)
        envelope, trigger, weight, _ = values[:, -len(_AFTER_CLEAN) :].T
        doubt = (samples.values[:, -1].astype(np.uint8) | lost[:, -1]).astype(np.uint8)
        return Signals(values[:, : -len(_AFTER_CLEAN)], envelope, np.nan_to_num(trigger), weight, doubt)
