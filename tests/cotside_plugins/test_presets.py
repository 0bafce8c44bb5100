"""The published methods together: as presets, in any combination, and through `analyze`."""

import itertools

import numpy as np
import pytest

from cotside.api import Breath, Channel, CotsideError, Samples, Stream
from cotside.engine import config
from cotside.engine.pipeline import Pipeline
from cotside.engine.registry import Registry
from cotside.review import analyze
from cotside_plugins.sources.infant import Infant, InfantParams
from tests.support.published import noise
from tests.support.running import run
from tests.support.scenarios import raised, watch


def names(stage):
    return [factory.name for factory in Registry.installed().factories(stage)]


@pytest.mark.parametrize(
    ("preset", "profile", "montage", "seconds", "share"),
    [
        ("elenbaas", "neonate", "pair", 30, 0.45),
        ("dow", "rodent", "pair", 30, 0.9),
        ("daquino", "neonate", "pair", 30, 0.9),
        ("tobon-cardona", "neonate", "pair", 30, 0.9),
        ("chu", "adult", "two-pairs", 60, 0.9),
    ],
)
def test_a_preset_counts_the_breaths_of_its_own_kind_of_patient(preset, profile, montage, seconds, share):
    """Elenbaas found 45 to 70 % of them."""
    assert config.build({"preset": preset}).device.profile == profile
    result, truth = watch(seconds, preset=preset, profile=profile, montage=montage)
    onsets = result.times(Breath)
    due = [b for b in truth["breaths"] if 12 < b["onset"] < seconds - 5]
    assert np.mean([((b["onset"] - 0.4 < onsets) & (onsets < b["end"])).any() for b in due]) >= share
    assert len(onsets) <= 1.1 * len(truth["breaths"])


@pytest.mark.parametrize(
    ("remover", "envelope", "breath"),
    list(
        zip(
            names("ecg_removal"),
            itertools.cycle(names("envelope")),
            itertools.cycle([*names("breath"), "peak-to-peak"]),
        )
    ),
)
def test_any_remover_works_with_other_stages(remover, envelope, breath):
    montage = {"nlms": "pair-ecg", "two-pair": "two-pairs", "ica-wavelet": "oesophageal"}.get(remover, "pair")
    chain = [f"ecg_removal.plugin={remover}", f"envelope.plugin={envelope}", f"breath.plugin={breath}"]
    result, truth = watch(20, *chain, montage=montage, ecg_uv=100, emg_uv=60, size_variability=0, size_drift=1)
    due = sum(10 < breath["onset"] < 17 for breath in truth["breaths"])
    assert sum(10 < t < 17 for t in result.times(Breath)) == pytest.approx(due, abs=2)


@pytest.mark.parametrize(
    ("remover", "channels", "reason"),
    [
        ("ica-wavelet", 1, "needs at least 2 EMG channels, and the input has 1"),
        ("ica-wavelet", 9, "needs at most 8 EMG channels, and the input has 9"),
        ("two-pair", 1, "needs at least 2 EMG channels"),
        ("nlms", 2, "needs an ECG channel"),
    ],
)
def test_a_remover_that_lacks_its_channels_is_refused(remover, channels, reason):
    with pytest.raises(CotsideError, match=f"'{remover}' {reason}"):
        run(noise(10, channels), 1000, f"ecg_removal.plugin={remover}")


def test_a_chain_that_looks_far_ahead_raises_the_alarm_and_lists_its_triggers_late():
    x = Infant(InfantParams()).take(25_000).values
    results = analyze(x, rate_hz=1000, report=False, overrides=["ecg_removal.plugin=wavelet"])
    alarms = [alarm for alarm in results.events("alarm") if alarm["name"] == "trigger_inhibited"]
    assert [alarm["active"] for alarm in alarms] == [True]
    assert "ms ahead" in alarms[0]["detail"]
    assert results.summary["breaths"] > 10
    assert len(results.triggers) > 10

    # A trigger's time is that of the last sample it needs: the recording up to there gives it, and one less does not.
    last = round(1000 * results.triggers[5])
    live = Pipeline(config.load(None, ["ecg_removal.plugin=wavelet"]), Stream(1000, (Channel("EMG"),)))
    assert len(live.feed(Samples.of(x[:last]))) == 5
    assert [trigger.t for trigger in live.feed(Samples.of(x[last : last + 1]))] == [results.triggers[5]]
    assert live.why_no_triggers().endswith("ms ahead")


def test_a_prompt_chain_is_not_inhibited():
    result, _ = watch(5, "ecg_removal.plugin=highpass")
    assert "trigger_inhibited" not in raised(result.events)
