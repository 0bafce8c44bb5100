"""The strict clock, on a host whose time moves only as the test says."""

import numpy as np
import pytest

from cotside_hw.emulator import Analog, Body, EmulatedChip, StrictClock, clocks, meter
from cotside_hw.frames import LOST
from cotside_hw.front_end import FrontEnd
from cotside_hw.models import Setup
from cotside_hw.settings import Settings


class Host:
    wall_ns = cpu_ns = 10**9

    def monotonic_ns(self):
        return self.wall_ns

    def sleep(self, seconds):
        self.wall_ns += round(seconds * 1e9)

    def compute(self, seconds):
        self.sleep(seconds)
        self.cpu_ns += round(seconds * 1e9)


@pytest.mark.parametrize(("stall_s", "lost"), [(0, 0), (0.0005, 0), (0.003, 2), (0.104, 103)])
def test_a_stall_of_the_reader_loses_samples_and_a_slow_emulator_does_not(monkeypatch, tmp_path, stall_s, lost):
    def slow_body(count):
        host.compute(0.005)
        return np.zeros((count, 1)), np.zeros((count, 1), bool)

    monkeypatch.setattr(clocks, "time", host := Host())
    monkeypatch.setattr(meter, "thread_time_ns", lambda: host.cpu_ns)
    chip = EmulatedChip("ADS1298", Analog(), StrictClock())
    chip.connect(Body(1000, slow_body))
    settings = Settings(setup=Setup(), labels=("EMG",), cmrr_path=tmp_path / "cmrr.json")
    front_end = FrontEnd(meter.MeteredChip(chip).board, settings)
    assert front_end.open().passed
    began_ns, flags = host.wall_ns, []
    for block in range(100):
        flags.extend(front_end.read(0.02).flags[:, 0])
        host.compute(stall_s * (block == 50))
    assert flags.count(LOST) == pytest.approx(lost, abs=bool(lost))
    assert len(flags) == pytest.approx((host.wall_ns - began_ns) / 1e6, abs=15)
