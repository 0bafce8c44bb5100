"""Tries a configuration on a made-up signal, so that its kernels are compiled and its faults show before it matters."""

from collections.abc import Callable

import numpy as np

from cotside.api import BLOCK_S, Samples, Stream
from cotside.engine.config import Config
from cotside.engine.pipeline import Pipeline


def stand_in(stream: Stream, seconds: float) -> Samples:
    """A crude patient, in µV: a burst of noise each second and a spike 150 times a minute, over a noise floor."""
    t = np.arange(stream.samples(seconds))[:, None] / stream.rate_hz
    noise = np.random.default_rng(0).standard_normal((len(t), len(stream.channels)))
    from_r = (t % 0.4 - 0.2) / 0.008
    heart = 300 * (1 - from_r**2) * np.exp(-(from_r**2) / 2)
    return Samples.of(heart / np.sqrt(1 + np.arange(len(stream.channels))) + noise * (2 + 15 * (t % 1 > 0.6)))


def rehearse(config: Config, stream: Stream, seconds: float, watch: Callable[[Pipeline], None]) -> None:
    """Raises whatever the pipeline would. `watch` is given the pipeline before it runs."""
    pipeline = Pipeline(config, stream)
    watch(pipeline)
    samples = stand_in(stream, seconds)
    first = max(1, stream.samples(BLOCK_S))
    pipeline.push(samples[:first])
    for start in range(first, len(samples), step := stream.samples(0.5)):
        pipeline.push(samples[start : start + step])
