"""Runs a signal through the real pipeline and alarm manager."""

from cotside.api import Channel, Samples, Stream
from cotside.engine import config, offline


def run(signal, rate_hz, *overrides, roles=None, profile=None, preset=None, block=30_000, history=(), registry=None):
    """`signal` is an array in µV or Samples. `rate_hz` may be a whole Stream; otherwise `roles` default to EMG."""
    samples = signal if isinstance(signal, Samples) else Samples.of(signal)
    stream = rate_hz
    if not isinstance(stream, Stream):
        roles = roles or ["emg"] * samples.values.shape[1]
        stream = Stream(rate_hz, tuple(Channel(f"{role}{i}", role) for i, role in enumerate(roles)))
    return offline.process(config.load(None, overrides, profile, preset, registry), stream, samples, block, history)
