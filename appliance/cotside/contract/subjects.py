"""The installed plugins, each set up in a default chain with the channels that it needs."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest

from cotside.api import Event, Factory, Floats, Profile, Role, Samples
from cotside.engine.dry_run import defaults_with, stream_of, synthetic_signal
from cotside.engine.pipeline import Pipeline
from cotside.engine.registry import Registry

SIGNALS = ("flags", "filtered", "clean", "weight", "envelope")


def each_plugin(*stages: str) -> pytest.MarkDecorator:
    """Runs a test on each plugin of these stages, or of all, as its argument `factory`."""
    found = [factory for factory in Registry.installed().factories() if not stages or factory.stage in stages]
    return pytest.mark.parametrize("factory", found, ids=[f"{factory.stage}:{factory.name}" for factory in found])


def class_of(factory: Factory) -> Any:
    return Registry.installed().plugin(factory.stage, factory.name)


@dataclass(frozen=True)
class RunOutput:
    events: list[Event]
    signals: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.signals["envelope"])


class Subject:
    def __init__(self, factory: Factory, rate_hz: float = 1000.0, profile: Profile = "neonate") -> None:
        stage, name = factory.stage, factory.name
        self.config = defaults_with(factory, profile)
        self.choice = self.config.analyzers[name] if stage == "analyzers" else self.config.stages[stage]
        needs = self.choice.plugin.needs
        roles: list[Role] = ["emg"] * needs.emg
        roles += ["ecg"] if needs.ecg else []
        roles += ["intercostal", "reference"] if stage == "analyzers" else []
        self.stream = stream_of(roles, rate_hz)

    def signal(self, seconds: float) -> Samples:
        return synthetic_signal(self.stream, seconds)

    def pipeline(self, start: int = 0) -> Pipeline:
        return Pipeline(self.config, self.stream, start)

    def run(self, samples: Samples, sizes: Sequence[int] = (20_000,), start: int = 0) -> RunOutput:
        """Every stage gets the same blocks, whose sizes go round `sizes`."""
        pipeline, events = self.pipeline(start), list[Event]()
        pieces: dict[str, list[Floats]] = {name: [] for name in SIGNALS}
        for block in _cut(samples, sizes):
            pipeline.feed(block)
            found, settled = pipeline.run_deferred()
            events += found
            for each, name in itertools.product(settled, SIGNALS):
                pieces[name].append(getattr(each, name).astype(float))
        return RunOutput(events, {name: np.concatenate(pieces[name] or [np.empty(0)]) for name in SIGNALS})


def _cut(samples: Samples, sizes: Sequence[int]) -> Iterable[Samples]:
    edges = itertools.accumulate(itertools.cycle(sizes), initial=0)
    for start, stop in itertools.takewhile(lambda pair: pair[0] < len(samples), itertools.pairwise(edges)):
        yield samples[start:stop]
