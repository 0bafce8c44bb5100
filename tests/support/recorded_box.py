"""A box whose samples a test lets in as it pleases, for the recorder to read."""

import numpy as np

from cotside.api import LOST, Channel, Device, Samples, Stream
from cotside_plugins.outputs.recorder import Recorder, RecorderParams
from tests.support.boxes import ScriptedBox
from tests.support.recording_files import noise


class SamplingBox(ScriptedBox):
    """Its ring holds the last `held` of the samples up to `head`."""

    stream = Stream(1000.0, (Channel("EMG"), Channel("ECG", "ecg")))

    def __init__(self, held=60_000):
        super().__init__()
        self.samples = Samples.of(noise(60_000, 2) + 1 / 16)
        self.head, self.held = 0, held

    def age_s(self, t):
        return self.head / 1000 - t

    def ring(self, start=0):
        return _Cursor(self, start)


class _Cursor:
    def __init__(self, box, position):
        self.box, self.position = box, position

    def read(self, most=None):
        start, head = self.position, self.box.head
        self.position = min(head, start + (most or head))
        samples = self.box.samples[start : self.position]
        overwritten = np.arange(start, self.position)[:, None] < head - self.box.held
        return Samples(np.where(overwritten, 0.0, samples.values), np.where(overwritten, LOST, samples.flags))


def open_recorder(box, state_dir, **params):
    recorder = Recorder(RecorderParams(**params), Device(id="baby-jones", state_dir=state_dir))
    recorder.open(box)
    return recorder
