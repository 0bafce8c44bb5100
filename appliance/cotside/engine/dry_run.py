"""Runs a configuration on a synthetic signal, to compile its kernels and find its faults before it goes live."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cotside.api import BLOCK_S, Channel, Factory, Profile, Role, Samples, Stream
from cotside.engine.config import Config, build
from cotside.engine.pipeline import Pipeline


def defaults_with(method: Factory, profile: Profile = "neonate") -> Config:
    """The default configuration, with this stage plugin or analyzer in it."""
    table: dict[str, Any] = {method.name: {}} if method.stage == "analyzers" else {"plugin": method.name}
    return build({"device": {"profile": profile}, method.stage: table})


def stream_of(roles: Sequence[Role], rate_hz: float) -> Stream:
    return Stream(rate_hz, tuple(Channel(f"{role} {n}", role) for n, role in enumerate(roles)))


def synthetic_signal(stream: Stream, seconds: float) -> Samples:
    """A crude EMG in µV: a rising burst of noise about each second, a QRS 150 times a minute, and a noise floor."""
    t = np.arange(stream.samples(seconds))[:, None] / stream.rate_hz
    noise = np.random.default_rng(0).standard_normal((len(t), len(stream.channels)))
    # Like an EMG, the bursts fall off above about 150 Hz.
    taps = np.hanning(stream.samples(0.005) + 2)[1:-1]
    muscle = np.apply_along_axis(np.convolve, 0, noise[::-1], taps / np.linalg.norm(taps), "same")
    from_r = (t % 0.4 - 0.2) / 0.008
    heart = 300 * (1 - from_r**2) * np.exp(-(from_r**2) / 2)
    return Samples.of(
        heart / np.sqrt(1 + np.arange(len(stream.channels)))
        + 2 * noise
        + 45 * muscle * np.maximum((t + 0.1 * np.sin(1.3 * t)) % 1 - 0.6, 0)
    )


def dry_run(config: Config, stream: Stream, seconds: float, watch: Callable[[Pipeline], None] | None = None) -> None:
    """Raises whatever the pipeline would. `watch` is given the pipeline before it runs."""
    pipeline = Pipeline(config, stream)
    if watch:
        watch(pipeline)
    samples = synthetic_signal(stream, seconds)
    # The first block and the last are as small as the live box's, so that the fast path is compiled too.
    small = max(1, stream.samples(BLOCK_S))
    edges = [0, *range(small, len(samples) - small, stream.samples(0.5)), len(samples) - small, len(samples)]
    for start, stop in itertools.pairwise(edges):
        pipeline.push(samples[start:stop])
