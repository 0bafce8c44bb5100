"""The packages in examples/, installed as their authors would, and picked by configuration alone."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from cotside.cli import cli
from cotside.review import Results, analyze
from tests.support.reviewing import simulate

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "examples/plugin"
READER = ROOT / "examples/reader"


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs a module of a Python that has the example installed."""
    site = tmp_path_factory.mktemp("site")

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), *sys.path])}
        done = subprocess.run([sys.executable, "-m", *arguments], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "--target", site, EXAMPLE, READER)
    return run


def test_a_configuration_picks_it(python, tmp_path):
    recording = tmp_path / "infant.bdf"
    cli(["simulate", str(recording), "--seconds", "30"], standalone_mode=False)
    python(
        "cotside", "analyze", recording, "--config", EXAMPLE / "teager.toml", "--out", tmp_path / "out", "--no-report"
    )
    results = Results(tmp_path / "out")
    assert results.summary["configuration"]["envelope"] == {"plugin": "teager", "spacing_s": 0.002, "smooth_s": 0.08}
    true = np.array([b["onset"] for b in json.loads(recording.with_suffix(".truth.json").read_text())["breaths"]])
    found = np.array([breath["t"] for breath in results.breaths])
    assert all(np.abs(found - onset).min() < 0.2 for onset in true[(true > 10) & (true < 27)])


def test_it_is_listed_with_its_preset(python):
    listing = python("cotside", "plugins")
    assert "The root of the smoothed Teager-Kaiser energy." in listing
    assert "gated-teager" in listing


def test_a_reader_adds_a_format(python, tmp_path):
    emg_uv = simulate(20)[1].values[:, 0]
    counts = np.column_stack([np.zeros(len(emg_uv)), np.rint(emg_uv * 8)]).astype(np.int16)
    wavfile.write(tmp_path / "night.wav", 1000, counts)
    (tmp_path / "night.json").write_text('{"labels": ["Spare", "EMGdi"], "uv_per_count": 0.125}')
    printed = python("cotside", "analyze", tmp_path / "night.wav", "--out", tmp_path / "out", "--no-report")
    assert "channel 'EMGdi'" in printed
    assert list(Results(tmp_path / "out").events()) == list(analyze(counts[:, 1] / 8, rate_hz=1000).events())


def test_the_guide_shows_the_example_as_it_is():
    guide = (ROOT / "docs/plugins.md").read_text(encoding="utf-8")
    for name, opening in (("envelope.py", "class TeagerParams"), ("__init__.py", "@hookimpl")):
        source = (EXAMPLE / "cotside_teager" / name).read_text(encoding="utf-8")
        assert source[source.index(opening) :] in guide
    source = (READER / "cotside_wav/reader.py").read_text(encoding="utf-8")
    assert source[source.index("class WavReader") :] in guide
