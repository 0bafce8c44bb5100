import json

import pytest

from tests.support.recording_files import edf, noise
from tests.support.reviewing import cotside, refusal

SAMPLES = [
    "03700181.hea", "labchart.txt", "openbci-v6.txt", "short_psg.edf", "test01_00s.hea", "test_generator.bdf",
    "test_subsecond.edf", "test_utf8.edf", "ventilated-emg.Poly5", "ventilated-flow.Poly5",
]  # fmt: skip


def test_lists_each_channel_with_its_gaps_and_passes_on_no_terminal_codes(tmp_path):
    signals = [
        {"label": "EMG\x1b[2J", "values": noise(2000), "rate": 1000},
        {"label": "Flow", "values": noise(20), "rate": 10, "unit": "L/min"},
    ]
    path = edf(tmp_path / "a.edf", signals, onsets=[0, 3])
    channels = json.loads(cotside("info", path, "--json").out)["channels"]
    assert [(c["label"], c["unit"], c["rate_hz"], c["samples"], c["gap_samples"]) for c in channels] == [
        ("EMG [2J", "uV", 1000, 2000, 2000),
        ("Flow", "L/min", 10, 20, 20),
    ]
    assert cotside("info", path).out.splitlines()[-1] == "Flow     L/min    10 Hz       20  20 more in gaps"


@pytest.mark.parametrize("name", SAMPLES)
def test_reads_every_sample_file(shared, name):
    channels = json.loads(cotside("info", shared / "formats" / name, "--json").out)["channels"]
    assert min(channel["rate_hz"] * channel["samples"] for channel in channels) > 0


def test_analyze_says_why_it_cannot_use_a_slow_file(shared, tmp_path):
    path = shared / "formats" / "ventilated-flow.Poly5"
    assert "too slow for EMG" in refusal("analyze", path, "--emg", "F", "--out", tmp_path)
