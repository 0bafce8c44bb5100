"""The default chain's errors on the reference recordings, pinned so that any change of them is seen and meant."""

import json

import pytest

from benchmarks.scoring import score
from cotside.recordings import open_recording
from tests.support.running import run

MISSED_AND_FALSE = {
    "hybrid/arrhythmia119": ((0, 0), (0, 0), (0, 0)),
    "hybrid/preterm1-0": ((0, 0), (0, 0), (0, 0)),
    "hybrid/preterm2-1": ((2, 0), (3, 0), (0, 0)),
    "hybrid/preterm2-4": ((0, 0), (0, 0), (0, 0)),
    "real/no-patient1": ((0, 0), (0, 0), (0, 0)),
    "real/ventilated-bip2": ((0, 0), (0, 0), (0, 0)),
    "real/ventilated-bip3": ((0, 0), (0, 0), (1, 1)),
    "synthetic/500hz": ((0, 0), (0, 0), (0, 0)),
    "synthetic/adult": ((0, 0), (0, 0), (0, 0)),
    "synthetic/apnea": ((0, 0), (1, 0), (0, 0)),
    "synthetic/calm": ((0, 0), (0, 0), (0, 0)),
    "synthetic/ectopic": ((0, 0), (0, 0), (0, 0)),
    "synthetic/fading": ((1, 0), (0, 0), (0, 0)),  # One is withheld, to see whether a ventilator makes the rhythm.
    "synthetic/fast": ((1, 0), (1, 0), (0, 0)),  # Likewise.
    "synthetic/hum60": ((0, 0), (0, 0), (0, 0)),
    "synthetic/lead-off": ((0, 0), (0, 0), (0, 0)),
    "synthetic/moving": ((0, 1), (2, 0), (0, 0)),
    "synthetic/periodic": ((0, 0), (0, 0), (0, 0)),
    "synthetic/rodent": ((0, 0), (0, 0), (0, 1)),
    "synthetic/sharp-qrs": ((0, 0), (0, 0), (0, 0)),
    "synthetic/weak": ((2, 0), (1, 0), (0, 0)),
}
"""Of triggers, breaths and beats."""


@pytest.mark.parametrize("name", MISSED_AND_FALSE)
def test_counts(shared, name):
    truth = json.loads((shared / "bench" / f"{name}.truth.json").read_text())
    recording = open_recording(shared / "bench" / f"{name}.bdf")
    found = score(run(recording.read(), recording.stream, profile=truth["profile"]), truth)
    assert (found.trigger_errors, found.breath_errors, found.beat_errors) == MISSED_AND_FALSE[name]
