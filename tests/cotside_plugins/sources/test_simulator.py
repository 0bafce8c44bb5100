import time

import numpy as np

from cotside.api import Device
from cotside_plugins.sources.infant import Infant
from cotside_plugins.sources.simulator import Simulator, SimulatorParams


def test_it_gives_the_infants_samples_no_faster_than_its_speed_and_then_ends():
    params = SimulatorParams(speed=20, seconds=3)
    source = Simulator(params, Device())
    assert source.expected_stream() == source.open()
    began_s, values = time.monotonic(), []
    while (samples := source.read(0.01)) is not None:
        values.append(samples.values)
        assert source.arrived_s <= time.monotonic()
    assert time.monotonic() - began_s >= 2.999 / 20
    np.testing.assert_array_equal(np.concatenate(values), Infant(params).take(3000).values)


def test_it_comes_back_empty_when_no_sample_is_due():
    source = Simulator(SimulatorParams(speed=0.01, rate_hz=250), Device())
    source.open()
    assert 0 in [len(source.read(0.0)) for _ in range(20)]


def test_it_takes_commands():
    source = Simulator(SimulatorParams(speed=1000, seconds=2), Device())
    source.open()
    source.command("lead-off")
    assert any(samples.flags.any() for samples in iter(lambda: source.read(0.01), None))
