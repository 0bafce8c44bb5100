"""What every stage and analyzer promises. Each runs in the real pipeline, which also checks shapes and finiteness."""

import functools
from collections.abc import Callable

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from cotside.api import LIMIT_UV, Beat, Event, Factory, Floats, Inspiration, Profile, Samples, Trigger
from cotside.contract.footprint import footprint
from cotside.contract.subjects import SIGNALS, RunOutput, Subject, each_plugin
from cotside.engine.config import STAGES

_SECONDS = 24.0
"""Long enough for a plugin to finish learning."""
_SLACK_BYTES = 1024

each_stage = each_plugin(*STAGES, "analyzers")
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=3, suppress_health_check=list(HealthCheck)
)


@functools.lru_cache(maxsize=1)
def _in_one_block(factory: Factory) -> tuple[Subject, Samples, RunOutput]:
    """The signal has a gap in it, so that recovery is compared too."""
    subject = Subject(factory)
    samples = subject.signal(_SECONDS)
    samples.values[subject.stream.samples(15) : subject.stream.samples(15.1)] = np.nan
    return subject, samples, subject.run(samples, [len(samples)])


def _assert_begins(whole: RunOutput, part: RunOutput) -> None:
    for name in SIGNALS if len(part) else ():
        np.testing.assert_allclose(part.signals[name], whole.signals[name][: len(part)], 1e-7, 1e-7, err_msg=name)
    expected = [event for event in whole.events if event.at < len(part)]
    assert [(each.at, each.to_json()) for each in part.events] == [(each.at, each.to_json()) for each in expected]


@each_stage
@seeded
@given(sizes=st.lists(st.integers(1, 300), min_size=1, max_size=6))
@example(sizes=[1, 2, 1, 4, 5000])
def test_the_output_is_the_same_for_any_blocks(factory: Factory, sizes: list[int]) -> None:
    subject, samples, whole = _in_one_block(factory)
    cut = subject.run(samples, [*sizes, 397])
    assert len(cut) == len(whole) > 0
    _assert_begins(whole, cut)


@each_stage
@seeded
@given(share=st.floats(0.5, 0.99))
def test_no_output_depends_on_samples_beyond_its_lookahead(factory: Factory, share: float) -> None:
    """Given a whole signal at once it could peek. What it says must be what it says when the rest never comes."""
    subject, samples, whole = _in_one_block(factory)
    known = round(share * len(samples))
    _assert_begins(whole, subject.run(samples[:known], [known]))


@each_plugin("qrs", "breath")
def test_it_reports_within_its_lookahead(factory: Factory) -> None:
    subject, samples, _ = _in_one_block(factory)
    pipeline = subject.pipeline()
    pipeline.push(samples)
    node = pipeline.chain.qrs if factory.stage == "qrs" else pipeline.chain.breath
    events = node.detected.between(0, len(samples))
    assert events, "it found nothing in a clear signal"
    assert max(event.at - _complete_s(event) * subject.stream.rate_hz for event in events) <= node.lookahead + 1


def _complete_s(event: Event) -> float:
    return event.end if isinstance(event, Inspiration) else event.t


@each_stage
def test_its_state_is_bounded(factory: Factory) -> None:
    """It may take up to 10 minutes to fill its windows. A longer one needs an array, or a deque with a `maxlen`."""
    subject = Subject(factory, rate_hz=500.0)
    pipeline, samples, sizes = subject.pipeline(), subject.signal(20.0), list[int]()
    for rounds in (8, 64):
        while len(sizes) < rounds:
            pipeline.push(samples)
            sizes.append(footprint(pipeline.plugin(subject.choice)))
        if (growth := sizes[-1] - max(sizes[: rounds // 2])) <= _SLACK_BYTES:
            break
    assert growth <= _SLACK_BYTES


_CORRUPTIONS: dict[str, Callable[[Floats], Floats]] = {
    "flat": lambda values: np.zeros_like(values),
    "clipped": lambda values: np.sign(values) * 10 * LIMIT_UV,
    "nan": lambda values: np.full_like(values, np.nan),
    "infinite": lambda values: np.where(values > 0, np.inf, values),
}


@each_stage
@pytest.mark.parametrize("kind", _CORRUPTIONS)
def test_it_survives_bad_input_and_nothing_triggers_on_it(factory: Factory, kind: str) -> None:
    subject = Subject(factory)
    samples, second = subject.signal(40.0), subject.stream.samples(1)
    for stretch in (slice(0, 12 * second), slice(28 * second, 34 * second)):
        samples.values[stretch] = _CORRUPTIONS[kind](samples.values[stretch])
    outcome = subject.run(samples, [2 * second])
    assert len(outcome) > 20 * second
    assert [
        each
        for each in outcome.events
        if isinstance(each, Trigger) and (each.at < 12 * second or 29 * second < each.at < 34 * second)
    ] == []


@each_stage
@pytest.mark.parametrize(("profile", "rate_hz"), [("neonate", 500.0), ("adult", 2048.0), ("rodent", 4000.0)])
def test_it_runs_in_each_profile_from_any_index(factory: Factory, profile: Profile, rate_hz: float) -> None:
    """A plugin can be swapped in at any sample of a run, and a long run passes 2**31 of them."""
    subject = Subject(factory, rate_hz, profile)
    samples, start = subject.signal(16.0), 2**32 - subject.stream.samples(8.0)
    outcome = subject.run(samples, start=start)
    assert len(outcome) > 0
    assert all(
        start / rate_hz - 1 < each.t < start / rate_hz + 17
        for each in outcome.events
        if isinstance(each, Beat | Trigger | Inspiration)
    )
