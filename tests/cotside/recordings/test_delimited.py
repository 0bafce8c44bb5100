"""A table as people really save it reads the same as a clean one."""

import codecs
from datetime import datetime, timedelta

import numpy as np
import pytest

from cotside.api import CotsideError
from cotside.recordings import describe, open_recording
from cotside.recordings.text import lines
from cotside.recordings.timing import stamps
from tests.support.recording_files import lost_rows, noise, table

ROWS = np.arange(1500)
VALUES = noise(len(ROWS))
SECONDS = [f"{row / 1000:.3f}" for row in ROWS]
CLEAN = table(["time (s),EMG (µV)"], SECONDS, VALUES)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def clock(start, pattern):
    return [(start + timedelta(milliseconds=int(row))).strftime(pattern) for row in ROWS]


def opened(tmp_path, content, **options):
    path = tmp_path / "a.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_recording(path, **options)


NEAR_MIDNIGHT = datetime(2026, 3, 14, 23, 59, 59, 400_000)
SAVED = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows-1252": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "windows-1251": CLEAN.encode("cp1251"),
    "shift jis": CLEAN.replace("µ", "\u03bc").encode("cp932"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "doubled line breaks": CLEAN.replace("\n", "\r\r\n"),
    "semicolons and points": CLEAN.replace(",", ";"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "mixed decimal marks": table(
        ["t (s);EMG (uV)"], SECONDS, [f"{v:.3f}".replace(".", ",") for v in VALUES], delimiter=";"
    ),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "a delimiter hint": "sep=;\n" + GERMAN,
    "titles": "Ward 3, cot 2\n2026\nWeight,1.25\n\n,\n" + CLEAN + "\n,\n\n",
    "a commented heading": "# night one\n# " + CLEAN,
    "a blank row under the heading": CLEAN.replace("\n", "\n\n", 1),
    "a repeated heading": CLEAN.replace("\n0.700,", "\ntime (s),EMG (µV)\n0.700,"),
    "upper case": CLEAN.replace("µ", "u").upper(),
    "a row of units": table(["Time,EMG", "s,uV"], SECONDS, VALUES),
    "a true minus sign": CLEAN.replace("-", "\u2212"),
    "millivolts": table(["time_s,emg_mv"], SECONDS, VALUES / 1e3),
    "a unit in two words": table(["Time S,Emg M V"], SECONDS, VALUES / 1e3),
    "a remark after a row": CLEAN.replace("\n0.700,", ",nappy change\n0.700,"),
    "volts": table(["Time [s],EMG [Volts]"], SECONDS, [f"{v / 1e6:.8E}" for v in VALUES]),
    "time with no unit": table(["time,EMG/uV"], SECONDS, VALUES),
    "time last": table(["EMG in µV,Time (s)"], VALUES, SECONDS),
    "milliseconds": table(["TimeMs,EMG uV"], ROWS + 86_000, VALUES),
    "grouped thousands": table(["t (ms)\tEMG (uV)"], [f"{row:,}" for row in ROWS], VALUES, delimiter="\t"),
    "minutes": table(["Time (min),EMG (uV)"], [f"{17 + row / 60_000:.7f}" for row in ROWS], VALUES),
    "seconds since 1970": table(["timestamp,EMG (uV)"], 1.77e9 + ROWS / 1000, VALUES),
    "clock over midnight": table(["Uhrzeit,EMG (uV)"], clock(NEAR_MIDNIGHT, "%H:%M:%S.%f"), VALUES),
    "clock of 12 hours": table(["Time,EMG (uV)"], clock(NEAR_MIDNIGHT, "%m/%d/%Y %I:%M:%S.%f %p"), VALUES),
    "clock with no hours": table(["Time,EMG (uV)"], clock(NEAR_MIDNIGHT, "%M:%S.%f"), VALUES),
    "iso dates": table(["when,EMG (uV)"], clock(NEAR_MIDNIGHT, "%Y-%m-%dT%H:%M:%S.%f+01:00"), VALUES),
    "a date column": table(
        ["Datum;Zeit;EMG (uV)"], clock(NEAR_MIDNIGHT, "%d.%m.%Y;%H:%M:%S,%f"), VALUES, delimiter=";"
    ),
    "row numbers from pandas": table([",time (s),EMG (uV)"], ROWS, SECONDS, VALUES),
    "row names from R": table(['"secs","EMG (uV)"'.replace("secs", "Flow")], ROWS, VALUES * 0, VALUES).replace(
        '"Flow"', 'Sample rate: 1 kHz\n"Flow"'
    ),
    "a text column": table(["time (s),note,EMG (uV)"], SECONDS, ['"calm, asleep"'] * len(ROWS), VALUES),
    "rate and unit in titles": table(["Sampling rate: 1000 Hz", "Unit: uV", "EMG"], VALUES),
    "one column with decimal commas": table(["fs=1000", "EMG (uV)"], VALUES).replace(".", ","),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_reads_as_the_clean_file_does(tmp_path, monkeypatch, content):
    monkeypatch.setattr(lines, "_BATCH_CHARS", 5000)
    recording = opened(tmp_path, content)
    assert (recording.stream.rate_hz, recording.stream.channels[0].label.upper()) == (1000, "EMG")
    np.testing.assert_allclose(recording.read().values[:, 0], VALUES, atol=1e-9)
    assert (lost_rows(recording), recording.warnings) == ([], [])


@pytest.mark.parametrize(
    ("content", "option", "cure"),
    [
        (table(["EMG (uV)"], VALUES), "--rate", {"rate_hz": 1000}),
        (table(["time,EMG (uV)"], ROWS, VALUES), "--rate", {"rate_hz": 1000}),
        (table(["sample,EMG (uV)"], ROWS, VALUES), "--rate", {"rate_hz": 1000}),
        (table(["time,EMG (uV)"], [f"{t} s" for t in SECONDS], VALUES), "nor clock times.*--rate", {"rate_hz": 1000}),
        ("Sample rate: 2000 Hz\n" + CLEAN, "--rate", {"rate_hz": 1000}),
        (table(["time (s),EMG"], SECONDS, VALUES), "--unit", {"unit": "µV"}),
        (table([], SECONDS, VALUES), "--unit", {"unit": "uv"}),
        (table(["time (s),A (uV),B (uV)"], SECONDS, -VALUES, VALUES), "--emg", {"emg": "b"}),
    ],
    ids=["no time", "time in what", "a counter", "worded times", "two rates", "no unit", "no heading", "two channels"],
)
def test_says_which_option_supplies_what_is_missing(tmp_path, content, option, cure):
    with pytest.raises(CotsideError, match=option):
        opened(tmp_path, content)
    assert np.array_equal(opened(tmp_path, content, **cure).read().values[:, 0], VALUES)


@pytest.mark.parametrize("missing", ["", "NaN", "NA", "#N/A", "#DIV/0!", "inf", "null"])
def test_missing_values_are_gaps(tmp_path, missing):
    cells = [missing if row in (0, 700, 701) else value for row, value in enumerate(VALUES)]
    recording = opened(tmp_path, table(["time (s),EMG (uV)"], SECONDS, cells))
    assert (lost_rows(recording), recording.samples, recording.warnings) == ([0, 700, 701], len(ROWS), [])


def test_a_lone_column_keeps_the_place_of_a_missing_value_but_not_of_a_blank_line(tmp_path):
    cells = [{5: '""', 6: "nan", 9: ""}.get(row, value) for row, value in enumerate(VALUES)]
    recording = opened(tmp_path, table(["EMG (uV)"], cells), rate_hz=1000)
    assert (lost_rows(recording), recording.samples) == ([5, 6], len(ROWS) - 1)
    assert "Line 11 of a.csv holds no sample" in recording.warnings[0]


def test_stray_text_is_a_gap_with_a_warning_but_a_column_of_it_is_refused(tmp_path):
    recording = opened(tmp_path, CLEAN.replace("\n0.700,", "\n0.700,about "))
    assert lost_rows(recording) == [700]
    assert "Line 702 of a.csv has text" in recording.warnings[0]
    with pytest.raises(CotsideError, match=r"not plain numbers, such as '\(.*\)' in line"):
        opened(tmp_path, table(["time (s),EMG (uV)"], SECONDS, [v if v > 0 else f"({-v})" for v in VALUES]))


def test_a_run_of_blank_lines_in_a_lone_column_is_a_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "_BATCH_CHARS", 100)
    cells = ["" if 700 <= row < 900 else value for row, value in enumerate(VALUES)]
    recording = opened(tmp_path, table(["EMG (uV)"], cells) + "\n" * 9, rate_hz=1000)
    assert (lost_rows(recording), recording.samples, recording.warnings) == ([*range(700, 900)], len(ROWS), [])


def test_a_spoilt_first_row_is_not_taken_for_the_names(tmp_path):
    recording = opened(tmp_path, table(["EMG (uV)"], ["about 2.5", *VALUES[1:]]), rate_hz=1000)
    assert (lost_rows(recording), recording.samples) == ([0], len(ROWS))


def test_a_row_with_a_number_too_many_is_lost(tmp_path):
    recording = opened(tmp_path, CLEAN.replace("\n0.700,", "\n0.700,1,"))
    assert lost_rows(recording) == [700]
    assert "Line 702 of a.csv has more numbers" in recording.warnings[0]


@pytest.mark.parametrize("characters", [3, 6, 7, 9])
def test_a_truncated_file_gives_its_whole_rows(tmp_path, characters):
    whole = table(["time (s),EMG (uV)"], SECONDS, [f"{value:.3f}" for value in VALUES])
    recording = opened(tmp_path, whole[: whole.index("\n1.200,") + 1 + characters])
    assert np.array_equal(recording.read().values[:, 0], VALUES[:1200])
    assert "truncated" in recording.warnings[0]


@pytest.mark.parametrize(
    ("rate_hz", "pattern"),
    [(2048, ".6f"), (2048, ".3f"), (1024, ".3f"), (512, ".3f"), (995, ".3f"), (300, ".4f"), (4000, "g"), (2000, ".2f")],
)
def test_rounded_times_give_the_true_rate_and_no_gap(tmp_path, monkeypatch, rate_hz, pattern):
    monkeypatch.setattr(stamps, "_BATCH", 5000)
    rows = np.arange(12_000)
    recording = opened(
        tmp_path, table(["time (s),EMG (uV)"], [f"{99 + t:{pattern}}" for t in rows / rate_hz], rows % 9)
    )
    assert (recording.stream.rate_hz, recording.samples) == (rate_hz, len(rows))


@pytest.mark.parametrize(("rate_hz", "pattern"), [(1000, ".3f"), (2048, ".5f")])
def test_jumps_in_time_are_gaps_of_their_own_length(tmp_path, monkeypatch, rate_hz, pattern):
    monkeypatch.setattr(stamps, "_BATCH", 1000)
    gaps = [3, 500, 503, *range(1003, 1010), *range(2000, 4500), 5998]
    kept = np.setdiff1d(np.arange(6000), gaps)
    recording = opened(tmp_path, table(["time (s),EMG (uV)"], [f"{t:{pattern}}" for t in kept / rate_hz], kept))
    assert (recording.stream.rate_hz, lost_rows(recording)) == (rate_hz, gaps)
    assert np.array_equal(recording.read().values[kept, 0], kept)


def test_times_of_arrival_are_not_gaps(tmp_path):
    rows = np.arange(12_000)
    late_s = np.repeat(np.random.default_rng(0).uniform(0, 0.008, 1200), 10)
    recording = opened(tmp_path, table(["time (s),EMG (uV)"], rows // 10 / 100 + late_s, rows % 9))
    assert (recording.stream.rate_hz, recording.samples) == (1000, len(rows))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table(["time (s),EMG (uV)"], SECONDS[::-1], VALUES), "do not rise"),
        (table(["time (s),EMG (uV)"], SECONDS * 2, [*VALUES] * 2), "run backwards at row 1501"),
        (table(["time (s),EMG (uV)"], ROWS / 1000 + 1e6 * (ROWS > 700), VALUES), "limit is 7 days"),
        (table(["t (ms)\tEMG (uV)"], ROWS, ["1,234"] * len(ROWS), delimiter="\t"), "decimals or thousands"),
        (",".join(["1.25"] * 20_000), "a row for each sample"),
        (table([], *[VALUES[:20]] * 2049), "2049 channels"),
    ],
    ids=["reversed", "restarted", "too long", "ambiguous comma", "one row", "too wide"],
)
def test_refuses_clearly(tmp_path, content, message):
    with pytest.raises(CotsideError, match=message):
        opened(tmp_path, content)


def test_reports_its_progress_and_its_start(tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "_BATCH_CHARS", 5000)
    (tmp_path / "a.csv").write_text(SAVED["iso dates"])
    shares = []
    assert describe(tmp_path / "a.csv", progress=shares.append).start == NEAR_MIDNIGHT
    assert shares == sorted(shares)
    assert shares[0] < 0.5 < shares[-1] == 1


@pytest.mark.parametrize("missing", ["NaN", "", "inf"])
def test_a_first_row_with_no_time_is_not_dropped_in_silence(tmp_path, missing):
    (path := tmp_path / "a.csv").write_text(table(["time (ms),EMG (uV)"], [missing, *range(1, 100)], noise(100)))
    assert open_recording(path).warnings == ["Line 2 of a.csv has no time, so its samples are left out."]


def test_a_stated_rate_is_not_a_sample(tmp_path):
    (path := tmp_path / "a.csv").write_text("Sample rate: 1000 Hz\n")
    with pytest.raises(CotsideError, match="no rows of numbers"):
        open_recording(path)
