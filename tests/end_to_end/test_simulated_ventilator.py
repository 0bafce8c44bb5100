"""The running box's triggers reach the simulated ventilator."""

import numpy as np

from cotside.recordings import open_recording
from cotside_plugins.sources.infant import Infant, InfantParams
from tests.support.daemons import Daemon

VENTILATOR = {"kind": "ventilator", "start_s": 12, "hz": 0.01, "size_uv": 100}


def test_the_recording_has_inflations_that_the_backup_rate_does_not_explain(tmp_path):
    entry = ", ".join(f"{key}={value!r}" for key, value in VENTILATOR.items())
    settings = ("source.speed=4", "source.seconds=24", f"source.disturbances=[{{{entry}}}]", "outputs.recorder={}")
    with Daemon(tmp_path, *settings) as daemon:
        assert daemon.process.wait(120) == 0
    [path] = daemon.state_dir.rglob("*.bdf")
    recorded = open_recording(path).read().values[:24_000, 0]
    inflations = np.abs(recorded - Infant(InfantParams(disturbances=[VENTILATOR])).take(24_000).values[:, 0])
    assert not inflations[:12_000].any()
    assert inflations[12_000:].max() > 70
