import json

import numpy as np
import pytest

from cotside.recordings import open_recording
from tests.support.reviewing import cotside, refusal, simulate


def test_the_files_hold_exactly_the_infant_its_pure_emg_and_its_truth(tmp_path):
    path = tmp_path / "new" / "a.bdf"
    settings = ["--set", "apnea=[[5,4]]", "--set", "source.stimulus_interval_s=2"]
    assert cotside("simulate", path, "--seconds", 20, "--seed", 3, *settings).code == 0
    infant, samples = simulate(20, seed=3, apnea=[[5, 4]], stimulus_interval_s=2)
    recording, truth = open_recording(path), json.loads(path.with_suffix(".truth.json").read_bytes())
    assert recording.simulated
    assert np.array_equal(recording.read().values, samples.values)
    assert [note.t for note in recording.annotations] == pytest.approx(infant.stimuli)
    assert (truth["beats"], truth["breaths"]) == (infant.truth()["beats"], infant.truth()["breaths"])
    assert 1 < open_recording(path.with_suffix(".emg.bdf")).read().values.std() < 13
    assert "--overwrite" in refusal("simulate", path)


def test_a_setting_overrules_a_random_draw(tmp_path):
    cotside("simulate", tmp_path / "a.bdf", "--seconds", 1, "--random", "--profile", "adult", "--set", "heart_rate=61")
    params = json.loads((tmp_path / "a.truth.json").read_bytes())["params"]
    assert params["heart_rate"] == 61
    assert params["breath_rate"] != 16


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["a.edf"], ".bdf"), (["a.bdf", "--seconds", 0], "--seconds"), (["a.bdf", "--set", "hart_rate=9"], "heart_rate")],
)
def test_a_mistake_gets_one_message_and_writes_nothing(tmp_path, arguments, message):
    assert message in refusal("simulate", tmp_path / arguments[0], *arguments[1:])
    assert not list(tmp_path.iterdir())


def test_disturbances_are_set_by_kind_or_by_table_and_lost_samples_stay_lost_in_the_file(tmp_path):
    setting = 'disturbances=["sample-loss", {kind="tone", start_s=2.5, duration_s=3, hz=93}]'
    assert cotside("simulate", tmp_path / "a.bdf", "--seconds", 10, "--set", setting).code == 0
    truth = json.loads((tmp_path / "a.truth.json").read_bytes())
    loss, tone = truth["disturbances"]
    assert (loss["span"], tone["span"], tone["hz"]) == ([0, 10], [2.5, 5.5], 93)
    _, samples = simulate(10, disturbances=truth["params"]["disturbances"])
    assert samples.flags.any()
    assert np.array_equal(open_recording(tmp_path / "a.bdf").read().flags, samples.flags)
