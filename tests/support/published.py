"""Plays a signal to one stage alone, in uneven blocks, so that it can be set against its paper's equations."""

import itertools

import numpy as np

from cotside.api import Beat, Block, Channel, Cleaned, Context, Stream

BEAT_LATENCY_S = 0.08
_BLOCKS = (1, 4, 333, 1500, 17)


def play(kind, signal, rate_hz=1000, *, r_peaks=(), roles=None, profile="neonate", doubt=None, **params):
    """The stage's events, or its signals with the look-ahead taken off. It finds `signal` wherever it reads."""
    columns = np.asarray(signal, float).reshape(len(signal), -1)
    stream = Stream(rate_hz, tuple(Channel(f"{i}", role) for i, role in enumerate(roles or ["emg"] * len(columns.T))))
    latency = stream.samples(BEAT_LATENCY_S)
    stage = kind(kind.params_model.for_profile(profile, params), Context(stream, profile, latency))
    told = [Beat(t=t, at=stream.samples(t) + latency) for t in r_peaks]
    doubt = np.zeros(len(columns), np.uint8) if doubt is None else doubt
    outputs, start = [], 0
    for size in itertools.cycle(_BLOCKS):
        rows, doubts = columns[start : start + size].copy(), doubt[start : start + size]
        if not len(rows):
            break
        flags = np.repeat(doubts[:, None], rows.shape[1], axis=1)
        events = [beat for beat in told if start <= beat.at < start + size]
        outputs.append(stage.process(Block(start, rows, flags, doubts, rows, rows, 1 + 0 * rows, rows[:, 0], events)))
        start += size
    if isinstance(outputs[0], Cleaned):
        return Cleaned(*(np.concatenate(part)[stage.lookahead :].squeeze() for part in zip(*outputs, strict=True)))
    if isinstance(outputs[0], np.ndarray):
        return np.concatenate(outputs)[stage.lookahead :].squeeze()
    return [event for found in outputs for event in found]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def complexes(beats, seconds, rate_hz=1000, sizes=800.0, width_s=0.008):
    """A Mexican hat at each beat, whose peak is exactly at its time."""
    x = (np.arange(round(seconds * rate_hz))[:, None] / rate_hz - np.asarray(beats)) / width_s
    return (sizes * (1 - x**2) * np.exp(-np.minimum(x**2 / 2, 200))).sum(axis=1)


def humps(heights, period_s=1.0, floor_uv=3.0, rate_hz=1000):
    """An envelope: one raised cosine of each height, from minimum to minimum."""
    shape = (1 - np.cos(2 * np.pi * np.arange(round(period_s * rate_hz)) / (period_s * rate_hz))) / 2
    return floor_uv + np.outer(heights, shape).ravel()


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def assert_starts(whole, streamed, *, skip=0, atol=1e-8):
    """`streamed` is `whole` but for a look-ahead at its end, and for its first `skip` rows."""
    assert len(streamed) > 0.7 * len(whole)
    np.testing.assert_allclose(streamed[skip:], whole[skip : len(streamed)], atol=atol, rtol=0)
