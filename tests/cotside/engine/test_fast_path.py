"""The fast path for the live box's small blocks must give and refuse exactly what the general path does."""

import numpy as np
import pytest

from cotside.api import LEAD_OFF, LOST, Beat, Channel, Cleaned, Samples, Stream, Trigger
from cotside.engine import config
from cotside.engine.dry_run import synthetic_signal
from cotside.engine.nodes import PluginError
from cotside.engine.pipeline import Pipeline
from tests.support.running import run

STREAM = Stream(1000.0, tuple(Channel(f"{role} {n}", role) for n, role in enumerate(["emg", "unused", "emg", "ecg"])))
SIGNALS = ("raw", "flags", "doubt", "filtered", "clean", "weight", "envelope")


@pytest.fixture(scope="module")
def samples():
    samples = synthetic_signal(STREAM, 24)
    samples.flags[13_000:14_500, 0] = LEAD_OFF
    samples.flags[17_001:17_006] = LOST
    samples.values[19_003, 2] = np.nan
    return samples


@pytest.mark.parametrize("sizes", [[4], [1, 4, 10, 3, 11, 4, 4, 300, 2]])
@pytest.mark.parametrize("remover", ["heart-weight", "gate-zero", "gate-average"])
def test_small_blocks_give_what_large_ones_give(samples, remover, sizes):
    small, large = (run(samples, STREAM, f"ecg_removal.plugin={remover}", block=block) for block in (sizes, 5000))
    assert len(large.of(Trigger)) > 5
    assert [event.to_json() for event in small.events] == [event.to_json() for event in large.events]
    for name in SIGNALS:
        np.testing.assert_array_equal(getattr(small, name), getattr(large, name), name)


def under_way(samples):
    pipeline = Pipeline(config.load(), STREAM)
    pipeline.push(samples[:1000])
    pipeline.push(samples[1000:1004])
    return pipeline


def fail(block):
    raise ZeroDivisionError("on cue")


@pytest.mark.parametrize("size", [4, 400])
@pytest.mark.parametrize(
    ("stage", "process", "cause"),
    [
        ("quality", fail, "on cue"),
        ("quality", lambda block: block.flags[:1], "shaped"),
        ("filter", lambda block: block.raw[:, :1], "shaped"),
        ("filter", lambda block: block.raw * np.nan, "not finite"),
        ("qrs", lambda block: [Beat(t=1.0, at=block.stop)], "decided within its block"),
        ("ecg_removal", lambda block: Cleaned(block.raw[:, :2], block.raw[:1, :2]), "shaped"),
        ("ecg_removal", lambda block: Cleaned(block.raw[:, :2] * np.nan, block.raw[:, :2]), "not finite"),
        ("ecg_removal", lambda block: Cleaned(block.raw[:, :2], block.raw[:, :2] * np.nan), "not finite"),
        ("trigger", lambda block: np.zeros(1, np.int8), "shaped"),
        ("trigger", lambda block: np.full(len(block), 7, np.int8), "a phase other than"),
    ],
)
def test_a_plugin_that_goes_wrong_is_named(samples, stage, process, cause, size):
    pipeline = under_way(samples)
    choice = pipeline.chain.config.stages[stage]
    pipeline.plugin(choice).process = process
    with pytest.raises(PluginError, match=cause) as raised:
        pipeline.feed(samples[1004 : 1004 + size])
    assert raised.value.key == choice.key
    assert pipeline.busy() is None


@pytest.mark.parametrize("stage", ["quality", "filter", "qrs", "ecg_removal", "trigger"])
def test_the_plugin_at_work_is_known(samples, stage):
    pipeline, seen = under_way(samples), []
    choice = pipeline.chain.config.stages[stage]
    plugin = pipeline.plugin(choice)
    process = plugin.process
    plugin.process = lambda block: seen.append(pipeline.busy()) or process(block)
    pipeline.feed(samples[1004:1008])
    assert seen == [choice]
    assert pipeline.position == 1008


def test_samples_of_another_width_are_refused_and_nothing_is_lost(samples):
    pipeline = under_way(samples)
    with pytest.raises(ValueError, match="do not fit a stream of 4 channels"):
        pipeline.feed(Samples.of(np.zeros(4)))
    assert pipeline.position == 1004
