"""Swaps on simulated time, at many moments."""

import gc
import weakref

import numpy as np
import pytest

from cotside.api import Beat, Breath, Trigger
from cotside.engine import config, offline
from cotside.engine.pipeline import Pipeline
from cotside_plugins.sources.infant import Infant, InfantParams

SECONDS = 60
SWAPS = [
    "filter.mains_hz=50",
    "qrs.plugin=pan-tompkins",
    "ecg_removal.plugin=gate-zero",
    "ecg_removal.plugin=gate-average",
    "envelope.plugin=rms",
    "trigger.sensitivity=4",
]
"""Each of these chains finds every breath when it runs alone, so any slip is the swap's."""


@pytest.fixture(scope="module")
def night():
    infant = Infant(InfantParams(seed=5))
    return infant.stream, infant.take(SECONDS * 1000), infant.truth()


def swapped(stream, samples, setting, there_s, back_s, size):
    """As the daemon does it: prepare, warm a little after each block, and take over between breaths."""
    pipeline = Pipeline(config.load(), stream)
    changes, events, starts, lags = [pipeline.change("start", "", 0)], [], [], {}
    due, warming = [(there_s, [setting]), (back_s, [])], False
    for start in range(0, len(samples), size):
        step = pipeline.push(samples[start : start + size])
        events += step.events
        starts += [(block.start, block.stop) for block in step.blocks]
        lags |= dict.fromkeys((trigger.t for trigger in step.triggers), pipeline.chain.lookahead_s)
        if due and start >= due[0][0] * 1000 and not warming:
            pipeline.prepare(config.load(None, due.pop(0)[1]))
            warming = True
        elif warming and pipeline.warm(2.0) and pipeline.between_breaths:
            changes.append(pipeline.take_over(setting))
            warming = False
    return changes, events + list(pipeline.finish().events), starts, lags


@pytest.mark.parametrize(("there_s", "size"), [(20.0, 20), (20.55, 8)])
@pytest.mark.parametrize("setting", SWAPS)
def test_nothing_is_dropped_or_doubled_and_a_rerun_finds_the_same(night, setting, there_s, size):
    stream, samples, truth = night
    changes, events, blocks, lags = swapped(stream, samples, setting, there_s, there_s + 15, size)
    assert [change.t for change in changes[1:]] == pytest.approx([there_s + 1, there_s + 16], abs=1)
    assert [stop for _, stop in blocks[:-1]] == [start for start, _ in blocks[1:]]

    def times(kind):
        return np.array([event.t for event in events if isinstance(event, kind)])

    beats = [t for t in truth["beats"] if 12 < t < SECONDS - 5]
    assert [np.sum(abs(times(Beat) - t) < 0.1) for t in beats] == [1] * len(beats)
    breaths = [(each["onset"], each["end"]) for each in truth["breaths"]]
    inner = [(onset, end) for onset, end in breaths if 12 < onset < SECONDS - 5]
    assert [np.sum((times(Breath) > onset - 0.2) & (times(Breath) < end)) for onset, end in inner] == [1] * len(inner)
    hit = [next(n for n, (onset, end) in enumerate(breaths) if onset <= t - lags[t] <= end) for t in times(Trigger)]
    assert len(hit) == len(set(hit)) >= len(inner)

    rerun = offline.process(config.load(), stream, samples, 7001, changes)
    for kind in (Trigger, Beat, Breath):
        assert [each.to_json() for each in rerun.of(kind)] == [
            each.to_json() for each in events if isinstance(each, kind)
        ]


@pytest.fixture
def no_collector():
    gc.disable()
    yield
    gc.enable()


def test_a_retired_chain_is_freed_without_the_collector_which_seldom_runs_in_a_box(night, no_collector):
    stream, samples, _ = night
    pipeline = Pipeline(config.load(), stream)
    old = weakref.ref(pipeline.chain.filter)
    for start in range(0, 1000, 4):
        pipeline.push(samples[start : start + 4])
    pipeline.prepare(config.load(None, ["filter.mains_hz=50"]))
    pipeline.take_over("mains")
    assert old() is not None
    for start in range(1000, len(samples), 1000):
        pipeline.push(samples[start : start + 1000])
    assert old() is None
