"""ReSurfEMG's usual chain on a NumPy file, for speed.py. Prints its CPU seconds and what it found, as JSON.

It needs only ReSurfEMG, so that it can run in another environment. The steps and their defaults are those of its
`TimeSeries` class, but for the windows, which are scaled to a neonate. Imports and reading are not timed.
"""

import json
import sys
import time
from importlib import metadata

import numpy as np
from resurfemg.pipelines.processing import ecg_removal_gating
from resurfemg.postprocessing.baseline import moving_baseline
from resurfemg.postprocessing.event_detection import detect_emg_breaths
from resurfemg.preprocessing.ecg_removal import detect_ecg_peaks
from resurfemg.preprocessing.envelope import full_rolling_rms
from resurfemg.preprocessing.filtering import emg_bandpass_butter


def chain(raw, rate_hz):
    filtered = emg_bandpass_butter(raw, 20, 0.475 * rate_hz, rate_hz)
    beats = detect_ecg_peaks(raw, rate_hz, peak_distance=rate_hz // 4)
    clean = ecg_removal_gating(filtered, beats, rate_hz // 10, ecg_shift=10)
    envelope = full_rolling_rms(clean, rate_hz // 5)
    baseline = moving_baseline(envelope, int(7.5 * rate_hz), rate_hz // 5)
    breaths = detect_emg_breaths(envelope, baseline, min_peak_width_s=rate_hz // 10)
    return len(beats), len(breaths)


if __name__ == "__main__":
    raw, rate_hz = np.load(sys.argv[1]), int(sys.argv[2])
    chain(raw[: 30 * rate_hz], rate_hz)
    began = time.process_time()
    beats, breaths = chain(raw, rate_hz)
    cpu_s = time.process_time() - began
    print(json.dumps({"version": metadata.version("resurfemg"), "cpu_s": cpu_s, "beats": beats, "breaths": breaths}))
