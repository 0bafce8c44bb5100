import gc
import json
import subprocess
import sys
from datetime import UTC, datetime

import edfio
import numpy as np
import pytest

from cotside.api import LOST, Beat, CotsideError, Samples, Stream, Trigger
from cotside.review import Results, analysis, analyze
from cotside_plugins.sources.infant import Infant, InfantParams
from tests.support.recording_files import edf, table
from tests.support.reviewing import cotside, lines_of, refusal, rows_of, simulate, write_bdf
from tests.support.running import run

START = datetime(2026, 3, 14, 12, tzinfo=UTC)


@pytest.fixture(scope="module")
def patient():
    return simulate(40.3, flow=True, montage="pair-ecg")


@pytest.fixture(scope="module")
def emg(patient):
    return patient[1].values[:, 0]


@pytest.fixture
def night(tmp_path, emg, patient):
    return write_bdf(
        tmp_path / "night.bdf", Stream(1000.0, patient[0].stream.channels[:1]), Samples.of(emg), start=START
    )


def test_the_command_writes_what_the_pipeline_finds(night, emg, patient, tmp_path):
    out = tmp_path / "new" / "out"
    code, printed, warnings = cotside("analyze", night, "--out", out, "--no-report")
    assert (code, warnings) == (0, "")
    assert {path.name for path in out.iterdir()} == {"events.jsonl", "breaths.csv", "summary.json"}
    events = lines_of(out / "events.jsonl")
    assert events == [event.to_json() for event in run(emg, patient[0].stream.rate_hz).events]
    breaths = [event for event in events if event["type"] == "breath"]
    assert [float(row["t"]) for row in rows_of(out / "breaths.csv")] == [breath["t"] for breath in breaths]
    summary = json.loads((out / "summary.json").read_bytes())
    assert (summary["format"], summary["version"], summary["breaths"]) == ("cotside-results", 1, len(breaths))
    assert summary["heart_rate"]["median"] == pytest.approx(148, abs=4)
    assert summary["respiratory_rate"]["median"] == pytest.approx(55, abs=4)
    assert f"{len(breaths)} breaths" in printed


def test_a_file_a_table_and_an_array_give_the_same_events_at_any_block_size(night, emg, tmp_path):
    text = table(["Nacht 1", "", "Zeit (ms);EMG (mV)"], range(500, 500 + len(emg)), emg / 1000, delimiter=";")
    (tmp_path / "night.csv").write_text(text.replace(".", ","), encoding="utf-16")
    found = [
        analyze(night, report=False),
        analyze(str(tmp_path / "night.csv"), report=False),
        analyze(emg, rate_hz=1000, block=333, report=False),
    ]
    first, *others = (list(results.events()) for results in found)
    assert len(first) > 150
    assert others == [first, first]


def test_results_with_no_folder_of_their_own_leave_nothing_behind(emg):
    results = analyze(emg / 1e6, rate_hz=1000, unit="V", overrides=["ecg_removal.plugin=gate-average"])
    assert results.summary["configuration"]["ecg_removal"]["plugin"] == "gate-average"
    assert len(results.triggers) == results.summary["triggers"]
    assert results.breaths[0]["p2p_uv"] > 1
    assert results.signals(10, 2).clean.shape == (2000, 1)
    folder = results.folder
    del results
    gc.collect()
    assert not folder.exists()


@pytest.mark.parametrize("remover", ["heart-weight", "template"])
def test_signals_line_up_with_the_input_whatever_the_look_ahead(remover):
    given, pure = Infant(InfantParams()).take_with_emg(40_300)
    given = given.values[:, 0]
    given[30_000:30_500] = np.nan
    setting = f"ecg_removal.plugin={remover}"
    results = analyze(given, rate_hz=1000, overrides=[setting])
    signals, direct = results.signals(), run(given, 1000.0, setting)
    assert len(signals.envelope) == len(given)
    likeness = np.correlate(signals.clean[9500:25_500, 0], pure[10_000:25_000, 0])
    assert abs(np.argmax(likeness) - 500) <= 1
    known = np.flatnonzero(~signals.doubt & LOST)
    assert known.tolist() == [*range(30_000), *range(30_500, len(direct.envelope))]
    np.testing.assert_allclose(signals.clean[known], direct.clean[known], atol=1 / 32)
    np.testing.assert_allclose(signals.envelope[known], direct.envelope[known], atol=1 / 32)
    rises = np.flatnonzero(np.diff(signals.trigger) > 0) + 1
    assert len(rises) > 15
    np.testing.assert_allclose(rises / 1000, direct.times(Trigger))
    np.testing.assert_allclose(results.beats, direct.times(Beat), atol=1e-6)


def test_another_program_opens_the_signals_with_the_start_of_the_input(night):
    results = analyze(night)
    theirs = edfio.read_bdf(results.folder / "signals.bdf")
    assert theirs.labels[:3] == ("Clean EMG", "Envelope", "Trigger")
    assert (theirs.startdate, theirs.starttime) == (START.date(), START.time())
    np.testing.assert_allclose(theirs.get_signal("Envelope").data[:40_000], results.signals(0, 40).envelope, atol=1e-6)


def test_a_reference_gives_the_same_delay_from_a_second_slower_file_that_starts_later(patient, tmp_path):
    infant, samples = patient
    own = analyze(write_bdf(tmp_path / "all.bdf", infant.stream, samples), report=False).summary["synchrony"]
    leads = Samples.of(samples.values[:, :2])
    path = write_bdf(tmp_path / "leads.bdf", Stream(1000.0, infant.stream.channels[:2]), leads)
    flow = edf(
        tmp_path / "flow.edf",
        [{"label": "F", "unit": "mL/s", "values": samples.values[2000:40_000:10, 2], "rate": 100}],
    )
    other = analyze(path, report=False, reference="F", reference_ecg="ECG", reference_file=flow, reference_offset_s=2)
    assert own["matched"] > 25
    assert other.summary["synchrony"]["delay_s"]["median"] == pytest.approx(own["delay_s"]["median"], abs=0.01)
    assert other.summary["rr_agreement"]["pairs"] > 80
    assert other.summary["rr_agreement"]["sd_ms"] < 1


def test_earlier_results_are_replaced_only_when_asked_and_then_wholly(night, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    for name in ("report.html", "notes.txt"):
        (out / name).write_text("earlier")
    assert "report.html" in refusal("analyze", night, "--out", out, "--no-report")
    assert (out / "report.html").read_text() == "earlier"
    assert cotside("analyze", night, "--out", out, "--no-report", "--overwrite").code == 0
    assert {path.name for path in out.iterdir()} == {"events.jsonl", "breaths.csv", "summary.json", "notes.txt"}


def test_a_run_that_fails_leaves_the_earlier_results(night, tmp_path, monkeypatch):
    def fill_the_disk(*_):
        raise OSError(28, "No space left on device")

    out = analyze(night, tmp_path / "out", report=False).folder
    before = {path: path.read_bytes() for path in out.iterdir()}
    monkeypatch.setattr(analysis, "_summary", fill_the_disk)
    assert "No space left" in refusal("analyze", night, "--out", out, "--overwrite", "--profile", "adult")
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_the_input_is_never_replaced(night, tmp_path):
    path = night.rename(tmp_path / "signals.bdf")
    assert "itself" in refusal("analyze", path, "--out", tmp_path, "--overwrite")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--emg", "EMH"], "Did you mean 'EMG'"),
        (["--ecg", "EMG", "--emg", "EMG"], "Give it one role"),
        (["--set", "triger.sensitivity=3"], "Did you mean 'trigger'"),
        (["--set", "ecg_removal.plugin=nlms"], "ECG"),
        (["--preset", "nobody"], "nobody"),
        (["--config", "absent.toml"], "absent.toml"),
        (["--rate", 100], "at least 250 Hz"),
        (["--rate", "nan"], "--rate"),
        (["--unit", "furlong"], "furlong"),
        (["--block", 0], "1 or more"),
        (["--start", "1:00"], "--start from 0 to 40.3 s"),
        (["--start", "soon"], "H:MM:SS"),
        (["--duration", 0], "at least 0.1 s"),
        (["--start", 5, "--no-report"], "Leave out --no-report"),
        (["--reference-file", "flow.edf"], "--reference"),
        (["--reference-file", "absent.edf", "--reference", "F"], "absent.edf"),
        (["--reference-offset", 2], "--reference-file"),
    ],
)
def test_a_mistake_gets_one_message_and_writes_nothing(night, tmp_path, arguments, message):
    assert message in refusal("analyze", night, "--out", tmp_path / "out", *arguments)
    assert not (tmp_path / "out").exists()


def test_a_wrong_path_gets_one_message(night, tmp_path):
    assert "Check the path" in refusal("analyze", tmp_path / "absent.bdf", "--out", tmp_path / "out")
    assert "is a file" in refusal("analyze", night, "--out", night)


def test_mistakes_in_a_notebook_are_told_in_words(emg, tmp_path):
    with pytest.raises(CotsideError, match="rate_hz"):
        analyze(emg)
    with pytest.raises(CotsideError, match=r"has no summary\.json"):
        _ = Results(tmp_path).summary
    (tmp_path / "summary.json").write_text('{"format": "cotside-results", "version": 2}')
    with pytest.raises(CotsideError, match="newer cotside"):
        _ = Results(tmp_path).summary


def test_analyze_does_not_import_the_code_of_other_commands():
    others = "{'cotside.review.reflex', 'cotside.review.cohort', 'matplotlib'}"
    code = f"import sys; from cotside.review import analyze; print(*{others} & sys.modules.keys())"
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()
