"""What every source and output promises."""

import contextlib
import json
from pathlib import Path
from typing import Any

import pytest

from cotside.api import CotsideError, Device, Factory, Line, Stream
from cotside.contract.subjects import class_of, each_plugin

_LINES = [each for each in each_plugin("outputs").args[1] if issubclass(class_of(each), Line)]


def _built(factory: Factory, state_dir: Path, **given: Any) -> Any:
    plugin = class_of(factory)
    return plugin(plugin.params_model.for_profile("neonate", given), Device(state_dir=state_dir))


@each_plugin("source", "outputs")
def test_building_it_touches_nothing_and_it_closes_unopened(factory: Factory, tmp_path: Path) -> None:
    peripheral = _built(factory, tmp_path / "state")
    json.dumps(dict(peripheral.health().info), allow_nan=False)
    peripheral.close()
    assert list(tmp_path.iterdir()) == []


@each_plugin("source")
def test_a_source_gives_the_stream_that_it_announced(factory: Factory, tmp_path: Path) -> None:
    if class_of(factory).reads_patient:
        pytest.skip("it would open real hardware")
    with contextlib.closing(_built(factory, tmp_path)) as source:
        try:
            stream: Stream = source.open()
        except CotsideError as error:
            pytest.skip(f"it does not open with its defaults: {error}")
        assert source.expected_stream() in (None, stream)
        count = 0
        while count < stream.samples(0.05) and (samples := source.read(0.01)) is not None:
            assert samples.values.shape == samples.flags.shape == (len(samples), len(stream.channels))
            count += len(samples)
        assert count


@pytest.mark.parametrize("factory", _LINES, ids=[f"outputs:{each.name}" for each in _LINES])
def test_a_line_starts_disarmed_and_fires_only_when_permitted_and_in_time(factory: Factory, tmp_path: Path) -> None:
    assert not _built(factory, tmp_path).armed
    armed = {"armed": True} if "armed" in class_of(factory).params_model.model_fields else {}
    with contextlib.closing(_built(factory, tmp_path, **armed)) as line:
        line.open(real=False)
        line.update(100.0, inspiring=True, permitted=False)
        assert not line.fire(100.0, 100.0), "it fired without permission"
        line.update(110.0, inspiring=True, permitted=True)
        assert not line.fire(110.0, 109.9), "it fired on a stale trigger"
        line.update(120.0, inspiring=True, permitted=True)
        assert line.fire(120.0, 120.0) == line.armed
