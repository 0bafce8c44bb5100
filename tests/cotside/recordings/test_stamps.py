"""Times of arrival, packets, and counters that wrap."""

import numpy as np
import pytest

from cotside.api import CotsideError
from cotside.recordings import open_recording
from tests.support.recording_files import lost_rows, table

ROWS = np.arange(12_000)
UNIX = 1_773_000_000


def opened(tmp_path, heading, *columns, **options):
    (tmp_path / "a.csv").write_text(table([heading] if heading else [], *columns))
    return open_recording(tmp_path / "a.csv", **options)


def arrival_s(rows, size, jitter_s, within_s=0.0, rate_hz=1000, seed=0):
    """Each packet arrives some time after its last sample, and its rows are stamped as it is unpacked."""
    packets = np.arange(rows[-1] // size + 1)
    late_s = np.random.default_rng(seed).uniform(0, jitter_s, len(packets))
    return np.maximum.accumulate(((packets + 1) * size / rate_hz + late_s)[rows // size] + rows % size * within_s)


@pytest.mark.parametrize("size", [2, 5, 20, 100, 250])
@pytest.mark.parametrize("jitter", [0, 0.3, 1.5])
@pytest.mark.parametrize("within_s", [0, 2e-5])
def test_packets_give_the_rate_and_no_gap(tmp_path, size, jitter, within_s):
    stamps = UNIX + arrival_s(ROWS, size, jitter * size / 1000, within_s)
    recording = opened(tmp_path, "timestamp,EMG (uV)", stamps, ROWS % 9)
    assert (recording.stream.rate_hz, recording.samples) == (pytest.approx(1000, rel=size * 3e-5), len(ROWS))


@pytest.mark.parametrize("jitter_s", [0, 0.004])
@pytest.mark.parametrize("seed", range(3))
def test_packets_that_never_came_are_gaps(tmp_path, jitter_s, seed):
    kept = ROWS[~np.isin(ROWS // 20, [100, 104, 250, 251, 252, *range(400, 450)])]
    recording = opened(tmp_path, "t (s),EMG (uV)", arrival_s(kept, 20, jitter_s, 1e-5, seed=seed), kept % 9)
    assert (recording.stream.rate_hz, lost_rows(recording)) == (1000, np.setdiff1d(ROWS, kept).tolist())


def test_packets_that_wait_for_a_radio_slot(tmp_path):
    stamps = np.ceil(arrival_s(ROWS, 20, 0) / 0.015) * 0.015
    recording = opened(tmp_path, "time (s),EMG (uV)", stamps.round(3), ROWS % 9)
    assert (recording.stream.rate_hz, recording.samples) == (1000, len(ROWS))


def test_a_stall_that_is_caught_up_is_no_gap(tmp_path):
    stamps = arrival_s(ROWS, 10, 0.002)
    stamps[5000:5600] = stamps[5600]
    recording = opened(tmp_path, "time (s),EMG (uV)", stamps, ROWS % 9)
    assert (recording.stream.rate_hz, recording.samples) == (1000, len(ROWS))


def test_only_the_first_row_of_each_packet_is_stamped(tmp_path):
    recording = opened(tmp_path, "time (ms),EMG (uV)", ["" if row % 25 else row for row in ROWS], ROWS % 9)
    assert (recording.stream.rate_hz, recording.warnings) == (1000, [])
    assert np.array_equal(recording.read().values[:, 0], ROWS % 9)


GAPS = [3, *range(250, 260), 5000, 5002]


@pytest.mark.parametrize("heading", ["nSeq", "Sample Index", "counter", "packet_num", ""])
@pytest.mark.parametrize("cycle", [16, 100, 201, 256, 4096, 10_000])
def test_a_counter_that_wraps_shows_the_lost_rows(tmp_path, heading, cycle):
    kept = np.setdiff1d(ROWS, GAPS)
    recording = opened(tmp_path, f"{heading},EMG (uV)", kept % cycle, kept % 9, rate_hz=1000)
    assert lost_rows(recording) == GAPS


def test_a_counter_of_packets_in_the_last_column(tmp_path):
    kept = ROWS[ROWS // 8 != 700]
    recording = opened(tmp_path, "EMG (uV),Packet", kept % 9, kept // 8 % 256, rate_hz=1000)
    assert lost_rows(recording) == list(range(5600, 5608))


@pytest.mark.parametrize("heading", ["index,EMG,timestamp", ""])
def test_stamps_say_how_often_a_counter_wrapped_in_a_gap(tmp_path, heading):
    gaps = [*GAPS, *range(7000, 7600), *range(9000, 9512)]
    kept = np.setdiff1d(ROWS, gaps)
    stamps = UNIX + arrival_s(kept, 30, 0.01)
    recording = opened(tmp_path, heading, kept % 256, kept % 9, stamps, unit="uV")
    assert (recording.stream.rate_hz, recording.samples) == (1000, len(ROWS))
    assert lost_rows(recording) == gaps


@pytest.mark.parametrize(
    ("heading", "times"), [("micros", (ROWS * 1000 - 5_000_000) % 2**32), ("ms", (ROWS - 99) % 2**16)]
)
def test_a_timer_that_overflows(tmp_path, heading, times):
    recording = opened(tmp_path, f"{heading},EMG (uV)", times, ROWS % 9)
    assert (recording.stream.rate_hz, recording.samples) == (1000, len(ROWS))


def test_a_count_that_restarts_is_not_a_wrap(tmp_path):
    with pytest.raises(CotsideError, match="run backwards at row 7001"):
        opened(tmp_path, "sample,EMG (uV)", ROWS % 7000, ROWS % 9, rate_hz=1000)


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("time (s)", ((ROWS / 1000 + 86_395) % 86_400).round(3)),
        ("time", 46_000.5 + ROWS / 86_400_000),
        ("time", [f"12:00:{(row + 300) // 1000:02}" for row in ROWS]),
    ],
    ids=["past midnight", "a spreadsheet's days", "whole seconds"],
)
def test_times_of_day(tmp_path, heading, times):
    recording = opened(tmp_path, f"{heading},EMG (uV)", times, ROWS % 9)
    assert (recording.stream.rate_hz, recording.samples) == (1000, len(ROWS))


@pytest.mark.parametrize("heading", ["time,counter", ",msg_seq", "row,Laufnummer"])
def test_times_or_row_numbers_added_after_a_loss_do_not_hide_it(tmp_path, heading):
    kept = np.setdiff1d(ROWS, GAPS)
    added = ROWS[: len(kept)] / 1000 if "time" in heading else ROWS[: len(kept)]
    recording = opened(tmp_path, f"fs=1000\n{heading},EMG (uV)", added, kept % 256, kept % 9)
    assert (recording.stream.rate_hz, lost_rows(recording)) == (1000, GAPS)


def test_a_logger_with_no_clock(tmp_path):
    assert opened(tmp_path, "time,EMG (uV)", ROWS * 0, ROWS % 9, rate_hz=500).samples == len(ROWS)


@pytest.mark.parametrize("factor", [0.5, 0.9, 1.3, 2])
def test_a_change_of_rate_is_refused(tmp_path, factor):
    times = np.where(ROWS < 9000, ROWS, 9000 + (ROWS - 9000) * factor) / 1000
    with pytest.raises(CotsideError, match="Split the file where its rate changes"):
        opened(tmp_path, "time,EMG (uV)", times.round(6), ROWS % 9)


@pytest.mark.parametrize(("size", "jitter_s"), [(8, 0.003), (20, 0.015), (100, 0.01)])
def test_rows_that_are_counted_back_from_each_packets_arrival(tmp_path, size, jitter_s):
    kept = ROWS[(ROWS < 6000) | (ROWS >= 6400)]
    late_s = np.random.default_rng(0).uniform(0, jitter_s, len(ROWS))[kept // size]
    recording = opened(tmp_path, "t (s),EMG (uV)", (kept / 1000 + late_s).round(6), kept % 9)
    assert (recording.stream.rate_hz, lost_rows(recording)) == (1000, list(range(6000, 6400)))
