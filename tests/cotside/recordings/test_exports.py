"""The text exports of LabChart, BIOPAC and OpenBCI."""

import numpy as np
import pytest

from cotside.api import CotsideError
from cotside.recordings import Annotation, describe, open_recording
from tests.support.recording_files import biopac, labchart_block, lost_rows, noise, openbci

VALUES = noise(2000)


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.txt").write_text(text, encoding)
    return tmp_path / "a.txt"


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
@pytest.mark.parametrize("mark", ".,")
def test_labchart_blocks_lie_where_their_dates_say_in_the_unit_of_the_first(tmp_path, encoding, mark):
    second = labchart_block(
        VALUES[1000:], day=46000.5 + 3 / 86_400, range_="500.0 µV", first_s=0.5, comments={20: "Größe"}
    )
    text = labchart_block(VALUES[:1000] / 1000) + second
    recording = open_recording(saved(tmp_path, text.replace(".", mark), encoding), reference="pressure")
    assert (recording.stream.rate_hz, recording.stream.channels[1].unit) == (1000, "cmH2O")
    assert lost_rows(recording) == list(range(1000, 3500))
    np.testing.assert_allclose(np.delete(recording.read().values[:, 0], lost_rows(recording)), VALUES)
    assert recording.annotations == [Annotation(pytest.approx(3.52), "Größe")]
    assert recording.warnings == []


def test_labchart_blocks_with_no_dates_are_still_kept_apart(tmp_path):
    recording = open_recording(saved(tmp_path, labchart_block(VALUES / 1000, day=None) * 2))
    assert lost_rows(recording) == list(range(2000, 3000))
    assert "does not say when block 2 began" in recording.warnings[0]


def test_labchart_blocks_at_different_rates_are_refused(tmp_path):
    block = labchart_block(VALUES)
    with pytest.raises(CotsideError, match=r"Block 2 .* one by one"):
        describe(saved(tmp_path, block + block.replace("0.001 s", "0.002 s")))


def test_the_labchart_sample(shared):
    contents = describe(shared / "formats" / "labchart.txt")
    emg = contents.signals[2]
    assert (emg.label, emg.unit, emg.rate_hz, emg.samples - emg.absent) == ("EMG", "mV", 100, 12_000)
    assert contents.read([2], 0, 1).values[0, 0] == 0.6476563
    assert contents.annotations()[0] == Annotation(pytest.approx(1.93), "INSPI")
    with pytest.raises(CotsideError, match="100 Hz, too slow for EMG"):
        open_recording(contents.path)


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("counted", [True, False])
def test_biopac_takes_its_rate_from_the_header(tmp_path, timed, counted):
    recording = open_recording(saved(tmp_path, biopac(VALUES / 1000, timed=timed, counted=counted)))
    assert (recording.stream.rate_hz, recording.stream.channels[0].label, recording.warnings) == (2000, "EMG100C", [])
    np.testing.assert_allclose(recording.read().values[:, 0], VALUES)


def test_biopac_warns_when_it_has_fewer_rows_than_it_counts(tmp_path):
    recording = open_recording(saved(tmp_path, "".join(biopac(VALUES / 1000).splitlines(keepends=True)[:-500])))
    assert recording.warnings == ["a.txt is truncated: it holds 1500 of the 2000 samples in its header."]


def test_openbci_packets_that_never_came_are_gaps_even_past_a_wrap(tmp_path):
    gaps = [10, *range(250, 260), *range(700, 1300)]
    kept = np.setdiff1d(np.arange(2000), gaps)
    recording = open_recording(saved(tmp_path, openbci(VALUES, kept)), emg="exg channel 0")
    assert lost_rows(recording) == gaps
    assert np.array_equal(recording.read().values[kept, 0], VALUES[kept])


def test_the_openbci_sample(shared):
    recording = open_recording(shared / "formats" / "openbci-v6.txt", emg="EXG Channel 1")
    assert (recording.stream.rate_hz, recording.samples, lost_rows(recording)) == (250, 2500, [])
    assert recording.read(0, 1).values[0, 0] == 49492.89
    assert "Under 500 Hz" in recording.warnings[0]
