import os
import shutil

import pytest

from cotside.api import CotsideError
from cotside.review import Results, analyze_cohort, cohort
from cotside.review.spreadsheet import cell
from tests.support.reviewing import cotside, refusal, rows_of, simulate, write_bdf


def test_a_bad_file_is_a_row_with_its_error_and_stops_no_other(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "b").mkdir()
    for name, heart_rate in (("=1+1.bdf", 130), ("b/=1+1.bdf", 170)):
        infant, samples = simulate(20, heart_rate=heart_rate)
        write_bdf(tmp_path / name, infant.stream, samples)
    (tmp_path / "bad.edf").write_text("not a recording")
    command = ["analyze", "=1+1.bdf", "bad.edf", "b/=1+1.bdf", "--out", "out", "--no-report"]
    code, _, errors = cotside(*command)
    assert code == 2
    assert "1 of 3 recordings" in errors
    first, bad, last = rows_of(tmp_path / "out" / "cohort.csv")
    assert (first["file"], first["folder"], last["folder"]) == ("'=1+1.bdf", "'=1+1", "'=1+1-2")
    assert [float(row["heart_rate"]) for row in (first, last)] == pytest.approx([130, 170], abs=6)
    assert int(last["beats"]) == len(Results(tmp_path / "out" / "=1+1-2").beats)
    assert "not a valid EDF file" in bad["error"]
    assert (bad["beats"], bad["apnea_alarms"], first["apnea_alarms"]) == ("", "", "0")
    assert "--overwrite" in refusal(*command)


def test_a_cohort_resumes_with_only_the_results_that_still_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cohort, "run_all", lambda work, jobs, *_: [work(job, None) for job in jobs])
    infant, samples = simulate(5)
    paths = [write_bdf(tmp_path / f"{name}.bdf", infant.stream, samples) for name in "abc"]
    out = tmp_path / "out"

    def kept(**options):
        return [outcome.kept for outcome in analyze_cohort(paths, out, **{"report": False} | options)]

    assert kept() == [False] * 3
    table = (out / "cohort.csv").read_bytes()
    (out / "cohort.csv").unlink()
    (out / "b" / "summary.json").unlink()
    (out / "b" / ".unfinished-x").mkdir()
    shutil.rmtree(out / "c")
    assert kept() == [True, False, False]
    assert ((out / "cohort.csv").read_bytes(), list(out.rglob(".unfinished-*"))) == (table, [])
    with pytest.raises(CotsideError, match="--resume"):
        kept()
    (out / "a" / "events.jsonl").write_text("")
    assert kept(resume=True, block=100) == [False, True, True]
    for other in ({"overrides": ["analyzers.apnea.apnea_s=15"]}, {"report": True}, {"emg": ["EMG"]}):
        with pytest.raises(CotsideError, match="not from this recording, settings and software"):
            kept(resume=True, **other)
    os.utime(paths[1], (0, 0))
    assert kept(resume=True, overwrite=True) == [True, False, True]
    assert kept(overwrite=True) == [False] * 3


def test_a_mistake_in_the_settings_is_told_once(tmp_path):
    assert "qrs" in refusal("analyze", "a.bdf", "b.bdf", "--out", tmp_path / "out", "--set", "qrz.plugin=x")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("text", ["=SUM(A1)", "+1", "-2+3", "@home", " =1", "\t1", "\r1"])
def test_text_that_a_spreadsheet_would_run_stays_text(text):
    assert (cell(text), cell(-2.5), cell("EMG")) == (f"'{text}", -2.5, "EMG")
