"""Stimuli from a status word, a channel of codes and the tables of other programs."""

import edfio
import numpy as np
import pytest

from cotside.api import CotsideError
from cotside.review.reflex.stimuli import find_stimuli
from cotside.review.study import Options, Study
from tests.support.recording_files import noise
from tests.support.reviewing import cotside, rows_of, simulate, write_bdf

EMG = noise(10_000)
CODES = {1.0: 1, 2.5: 200, 4.0: 1, 7.25: 3}


def coded():
    channel = np.zeros(len(EMG), np.int64)
    for t, code in CODES.items():
        channel[int(t * 1000) :][:20] = code
    return channel


def from_marker(label, channel, kind=None):
    study = Study(np.column_stack([EMG, channel]), Options(rate_hz=1000, labels=["EMG", label]))
    return find_stimuli(study, None, label, None, None, kind)


def from_table(tmp_path, text, kind=None):
    (tmp_path / "events.tsv").write_text(text)
    return find_stimuli(Study(EMG, Options(rate_hz=1000)), None, None, None, tmp_path / "events.tsv", kind)


@pytest.mark.parametrize("inputs", [coded(), coded() | 0xFF00, coded() ^ 0xFFFF], ids=["low", "open", "active low"])
def test_the_state_bits_of_a_biosemi_status_word_are_no_stimuli(tmp_path, inputs):
    rows = np.arange(len(EMG))
    word = inputs | (rows < 500) << 16 | (rows % 3000 > 99) << 20 | (rows > 6000) << 23
    whole = {"physical_range": (-(2**23), 2**23 - 1), "digital_range": (-(2**23), 2**23 - 1)}
    signals = [
        edfio.BdfSignal(EMG, 1000, label="EXG1", physical_dimension="uV"),
        edfio.BdfSignal((word ^ 2**23) - 2.0**23, 1000, label="Status", physical_dimension="Boolean", **whole),
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    study = Study(tmp_path / "a.bdf", Options())
    every = find_stimuli(study, None, "Status", None, None)
    assert (every.times_s.tolist(), "'200' ×1" in every.warnings[0]) == (list(CODES), True)
    assert find_stimuli(study, None, "Status", None, None, "1").times_s.tolist() == [1.0, 4.0]


def test_lines_of_a_port_that_change_a_sample_apart_are_one_code():
    channel = coded()
    channel[[7250, 7270]] = 2, 1
    assert from_marker("Status", channel, "3").times_s.tolist() == [7.25]
    assert from_marker("Status", channel).times_s.tolist() == list(CODES)


def test_codes_in_a_channel_of_any_name_are_all_stimuli():
    found = from_marker("Trigger", coded())
    assert (found.times_s.tolist(), "--kind" in found.warnings[0]) == (list(CODES), True)
    assert from_marker("Trigger", coded(), "200").times_s.tolist() == [2.5]


def test_a_pulse_in_converter_counts_is_no_code():
    counts = (coded() > 0) * 900 + np.arange(len(EMG)) % 3
    found = from_marker("A2", counts)
    assert (found.times_s.tolist(), found.warnings) == (list(CODES), [])


def test_bids_events_of_several_types_are_not_mixed_silently(tmp_path):
    bids = "onset\tduration\ttrial_type\n1\tn/a\tocclusion\n2.5\t0\tsham\n4\t0.2\tocclusion\n"
    assert "trial_type" in from_table(tmp_path, bids).warnings[0]
    chosen = from_table(tmp_path, bids, "Occlusion")
    assert (chosen.times_s.tolist(), chosen.warnings) == ([1, 4], [])
    with pytest.raises(CotsideError, match=r"no trial_type 'tone'\. It has 'occlusion' ×2, 'sham' ×1"):
        from_table(tmp_path, bids, "tone")


@pytest.mark.parametrize(
    "text",
    [
        "sample,code\n1000,7\n2500,7\n",
        "Stimulus time\nms\n1000\n2500\n",
        "1.000000\t1.200000\ttap\n2.500000\t2.500000\ttap\n",
        'onset,note\n1,"two\nlines"\n2.5,\n',
    ],
    ids=["samples", "unit row", "Audacity", "line break in a cell"],
)
def test_lists_of_other_programs(tmp_path, text):
    assert from_table(tmp_path, text).times_s.tolist() == [1, 2.5]


def test_the_command_averages_one_kind_and_names_its_channel(tmp_path):
    infant, samples = simulate(25)
    (tmp_path / "events.tsv").write_text("onset\ttrial_type\n15\ttap\n18\tsham\n21\ttap\n")
    path = write_bdf(tmp_path / "a.bdf", infant.stream, samples)
    ran = cotside("average", path, "--times", tmp_path / "events.tsv", "--kind", "tap", "--out", tmp_path / "out")
    assert [float(row["t"]) for row in rows_of(tmp_path / "out" / "stimuli.csv")] == [15, 21]
    assert f"EMG is channel {infant.stream.channels[0].label!r}" in ran.out
