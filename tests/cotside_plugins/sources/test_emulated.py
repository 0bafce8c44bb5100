import json
import subprocess
import sys

import numpy as np
import pytest

from cotside.api import CLIPPED, LEAD_OFF, LOST, CotsideError, Device, Samples, Trigger
from cotside.engine import config
from cotside_hw import frames
from cotside_plugins.sources.emulated import Emulated, EmulatedParams
from cotside_plugins.sources.infant import Infant
from tests.support.running import run


def opened(folder, **given):
    source = Emulated(EmulatedParams(clock="simulated", **given), Device(state_dir=folder))
    source.open()
    return source


def read(source, seconds):
    blocks, wanted = [], source.expected_stream().samples(seconds)
    while wanted > 0:
        blocks.append(source.read(0.01))
        wanted -= len(blocks[-1])
    return blocks


def joined(blocks):
    return Samples(np.concatenate([each.values for each in blocks]), np.concatenate([each.flags for each in blocks]))


def test_the_drivers_flags_are_the_hosts():
    assert (frames.LOST, frames.LEAD_OFF, frames.CLIPPED) == (LOST, LEAD_OFF, CLIPPED)


def test_the_infant_comes_through_the_chip(tmp_path):
    source = opened(tmp_path, montage="pair-ecg", channels=8)
    assert [channel.role for channel in source.expected_stream().channels] == ["emg", "ecg", *["unused"] * 6]
    samples = joined(read(source, 1))
    sent = Infant(source.params).take(1100).values
    errors_uv = [np.std(samples.values[:1000, :2] - sent[lag : lag + 1000], axis=0).max() for lag in range(20)]
    assert min(errors_uv) < 1.5
    assert not samples.flags.any()


def test_health_is_json_and_follows_the_leads(tmp_path):
    source = opened(tmp_path, clock_error=0.005)
    read(source, 0.1)
    health = source.health()
    info = json.loads(json.dumps(health.info))
    assert not health.faults
    assert (info["chip"], info["selftest"]["passed"], info["cmrr_db"]) == ("ADS1298", True, None)
    assert (info["leads"], info["measured_rate_hz"]) == ({"EMG": "on"}, pytest.approx(1005, abs=0.01))
    source.command("lead-off")
    assert joined(read(source, 1.5)).flags[-1, 0] & LEAD_OFF
    assert source.health().info["leads"] == {"EMG": "off"}


def test_a_stored_cmrr_is_shown_with_its_date_even_without_a_chip(tmp_path):
    date = opened(tmp_path, rate_hz=500, fixture=True, cmrr_db=70).health().info["cmrr_date"]
    for faults in ([], ["no-chip"]):
        health = opened(tmp_path, rate_hz=500, faults=faults).health()
        assert (health.info["cmrr_db"], health.info["cmrr_date"]) == (pytest.approx(70, abs=1), date)
        assert "selftest_failed" in health.faults


@pytest.mark.parametrize(
    "fault", ["no-chip", "stuck-bus", "torn-frame", "missed-drdy", "reset", "silent", "zeros", "shifted", "bit-flip"]
)
def test_no_fault_during_an_apnea_yields_a_trigger(tmp_path, fault):
    source = opened(tmp_path, rate_hz=500, apnea=[[10, 60]], mains_uv=50)
    blocks = read(source, 13)
    source.command(fault)
    blocks += read(source, 0.5)
    assert "front_end_fault" in source.health().faults
    source.command("repair")
    blocks += read(source, 6)
    assert not source.health().faults
    result = run(joined(blocks), source.expected_stream())
    triggers = [event.t for event in result.events if isinstance(event, Trigger)]
    assert triggers
    assert max(triggers) < 11


def test_an_unknown_command_gets_the_nearest(tmp_path):
    with pytest.raises(CotsideError, match="Did you mean 'stuck-bus'"):
        Emulated(EmulatedParams(), Device()).command("stuk-bus")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["plugin=emulated", "rate_hz=750"], "500, 1000, 2000 or 4000"),
        (["plugin=emulated", "chip=ADS1294", "channels=5"], "has 4 channels"),
        (["plugin=ads129x", "gain=5"], "the gains are"),
        (["plugin=ads129x", "gains=[6, 6]"], "2 gains for 1 channels"),
        (["plugin=ads129x", "roles=[]"], "0 channels"),
        (["plugin=ads129x", 'roles=["emg", "emg"]', 'labels=["a", "a"]'], "a name of its own"),
        (["plugin=ads129x", "rate_hz=4000", "spi_hz=2000000"], "at least 2688000"),
        (["plugin=ads129x", "rate_hz=4000", "register_hz=100000"], "at least 384000"),
    ],
)
def test_impossible_settings_are_refused_before_any_hardware_is_touched(settings, message):
    def build():
        loaded = config.load(None, [f"source.{setting}" for setting in settings])
        loaded.source.build(loaded.device)

    with pytest.raises(CotsideError, match=message):
        build()


def test_the_hardware_process_needs_neither_numba_nor_scipy():
    modules = "cotside_plugins.sources.emulated, cotside_plugins.sources.ads129x, cotside_plugins.outputs.gpio"
    code = f"import sys, cotside.daemon.hardware.process, {modules}; print(*{{'numba', 'scipy'}} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_a_trigger_reaches_the_ventilator_behind_the_chip(tmp_path):
    ventilator = {"kind": "ventilator", "hz": 0.01, "size_uv": 1000}
    told, untold = (opened(tmp_path, disturbances=[ventilator]) for _ in range(2))
    for source in (told, untold):
        read(source, 1)
    told.on_trigger(0.99)
    difference = np.abs(joined(read(told, 1)).values - joined(read(untold, 1)).values)
    assert difference[:10].max() == 0
    assert difference.max() == pytest.approx(1000, rel=0.3)


def test_the_disturbance_sample_loss_is_refused(tmp_path):
    with pytest.raises(CotsideError, match="simulator"):
        opened(tmp_path, disturbances=["sample-loss"])
