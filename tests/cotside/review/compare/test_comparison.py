import csv
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from cotside.api import CotsideError
from cotside.cli import cli
from cotside.review import analyze
from cotside.review.compare import compare


@pytest.fixture(scope="module")
def infant(tmp_path_factory):
    path = tmp_path_factory.mktemp("infant") / "infant.bdf"
    cli(["simulate", str(path), "--seconds", "40", "--set", "flow=true"], standalone_mode=False)
    return path


@pytest.fixture
def alone(infant, tmp_path):
    """The recording, with no truth beside it."""
    return shutil.copy(infant, tmp_path)


def rows(*arguments, **options):
    return {row["method"]: row for row in compare(*arguments, parallel=False, **options).rows}


def test_every_remover_is_compared_and_those_that_lack_channels_are_skipped(infant):
    shares = []
    table = rows(infant, progress=shares.append)
    assert {name for name, row in table.items() if row["note"]} == {"ica-wavelet", "nlms", "two-pair"}
    assert "needs an ECG channel" in table["nlms"]["note"]
    none, gate, default = table["none"], table["gate-zero"], table["heart-weight"]
    assert none["residue"] > 10 > default["residue"] > 0.1 > gate["residue"]
    assert none["kept_pct"] == 100 > gate["kept_pct"] > 90 > table["highpass"]["kept_pct"]
    assert none["median_hz"] < 40 < default["median_hz"]
    assert default["envelope_error_pct"] < gate["envelope_error_pct"] < none["envelope_error_pct"]
    assert (default["can_trigger"], gate["can_trigger"]) == (True, False)
    assert gate["delay_ms"] > gate["lookahead_ms"] > 50 > default["lookahead_ms"]
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)


def test_it_finds_what_analyze_finds(infant):
    row = rows(infant, ["tobon-cardona"])["tobon-cardona"]
    summary = analyze(infant, preset="tobon-cardona", report=False).summary
    assert [row[key] for key in ("triggers", "breaths", "beats")] == [
        summary[k] for k in ("triggers", "breaths", "beats")
    ]


def test_a_setting_goes_to_the_methods_that_have_it_and_a_methods_own_wins(infant):
    methods = ["default,gate-zero", "gate-zero+ecg_removal.before_s=0.02"]
    usual, wider = (rows(infant, methods, overrides=given) for given in ([], ["ecg_removal.before_s=0.05"]))
    assert [wider[name]["lookahead_ms"] - usual[name]["lookahead_ms"] for name in usual] == [0, 0, 10, 0]


def test_flow_stands_in_for_the_truth(infant, alone):
    by_truth, by_flow = (rows(path, "default")["default"] for path in (infant, alone))
    assert min(by_truth["hit_pct"], by_flow["hit_pct"]) > 90
    assert by_flow["false_triggers"] <= 1
    # The simulator's flow starts 80 ms after the EMG, and takes a moment to show.
    assert 60 < by_truth["delay_ms"] - by_flow["delay_ms"] < 160
    assert by_flow["residue"] == pytest.approx(by_truth["residue"], rel=0.05)
    assert (by_flow["wave_error_pct"], by_flow["beat_pct"]) == (None, None)


def test_a_ventilators_flow_in_a_second_file(shared):
    options = {"emg": "Bip3", "profile": "adult", "reference": "F"}
    folder = shared / "formats"
    row = rows(folder / "ventilated-emg.Poly5", "default", reference_file=folder / "ventilated-flow.Poly5", **options)
    assert row["default"]["hit_pct"] > 90
    assert row["default"]["delay_ms"] < 0


def test_a_flat_signal_gives_a_warning_and_no_figures(tmp_path):
    found = compare(np.zeros(3000), ["template"], tmp_path, rate_hz=1000, parallel=False)
    assert "could not be measured" in found.warnings[-1]
    assert [row["residue"] for row in found.rows] == [None, None]
    assert (tmp_path / "compare.png").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["nlms"]}, "^nlms: .* needs an ECG channel"),
        ({"methods": ["wavelet+ecg_removal.bases=db4"]}, "Did you mean 'basis'"),
        ({"methods": ["dow"], "overrides": ["trigger.baselin_s=8"]}, "Did you mean 'trigger.baseline_s'"),
        ({"truth": "no-such.json"}, "Cannot read the truth file"),
        ({"start_s": 99}, "has nothing at 99 s"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(infant, tmp_path, options, message):
    with pytest.raises(CotsideError, match=message):
        compare(infant, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not a truth file"),
        ("{}", "neither `breaths` nor `beats`"),
        ('{"breaths": [{"onset": 1}]}', r"breaths\.0\.end"),
        ('{"beats": [], "seconds": 90}', "the truth of 90 s, and the recording has 40 s"),
    ],
)
def test_a_wrong_truth_file_is_refused(alone, tmp_path, text, message):
    (tmp_path / "infant.truth.json").write_text(text)
    with pytest.raises(CotsideError, match=message):
        compare(alone)


def test_the_truth_file_names_the_profile_unless_the_user_does(infant, alone, tmp_path):
    truth = json.loads(infant.with_suffix(".truth.json").read_text())
    (tmp_path / "infant.truth.json").write_text(json.dumps(truth | {"profile": "adult"}))
    adult, neonate = (rows(alone, "gate-zero", profile=p)["gate-zero"]["lookahead_ms"] for p in (None, "neonate"))
    assert adult > neonate


FAULTY = """
from cotside.api import Factory, hookimpl
from cotside_plugins.ecg_removal.none import NoRemoval

class Raises(NoRemoval):
    def process(self, block):
        raise ValueError("[bold]out of order")

@hookimpl
def cotside_plugins():
    return [Factory("ecg_removal", "raises", Raises)]
"""


def test_the_command_keeps_the_results_of_the_methods_that_work(infant, tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    (info := tmp_path / "faulty-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: faulty\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[cotside]\nfaulty = faulty\n")
    command = [sys.executable, "-m", "cotside", "compare", infant, "raises", "--preset", "elenbaas"]
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}, "capture_output": True, "text": True}
    done = subprocess.run(command, check=False, **options)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "[bold]out of order" in done.stderr
    assert "1 of 3 methods failed" in done.stderr
    assert done.stdout.count("\nelenbaas ") == 3

    out = tmp_path / "infant-compare"
    table = {row["method"]: row for row in csv.DictReader((out / "compare.csv").read_text().splitlines())}
    assert float(table["elenbaas"]["rms_uv"]) > 1
    assert "out of order" in table["raises"]["note"]
    assert imread(out / "compare.png").std() > 0
    with pytest.raises(CotsideError, match="--overwrite"):
        compare(infant, out=out)
