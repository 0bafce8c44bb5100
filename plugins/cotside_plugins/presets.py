"""Each paper's whole chain, under one name. A stage on which a paper is silent keeps the box's default."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    # The band is that of the paper's amplifier. One pole a side leaves a seventh of a real ECG, as the paper found.
    "elenbaas": {
        "filter": {"plugin": "butterworth", "low_hz": 100.0, "high_hz": 200.0, "order": 1, "passes": 1},
        "qrs": {"plugin": "length-transform"},
        "ecg_removal": {"plugin": "gate-average", "highpass_hz": 0.0},
        "envelope": {"plugin": "rms"},
        "breath": {"plugin": "savgol-minima"},
    },
    # The paper does not give its amplifier's band. A 20 Hz high-pass stands in for it, with the one pole of an AC
    # coupling: a steeper one rings, and stretches the QRS complex past the time that confirms an inspiration.
    "dow": {
        "device": {"profile": "rodent"},
        "filter": {"plugin": "butterworth", "low_hz": 20.0, "order": 1, "passes": 1},
        "ecg_removal": {"plugin": "none"},
        "envelope": {"plugin": "arv"},
        "trigger": {"plugin": "threshold-states"},
    },
    "daquino": {
        "filter": {"plugin": "butterworth", "low_hz": 1.0, "high_hz": 250.0, "order": 2, "passes": 1},
        "qrs": {"plugin": "band-threshold"},
        "ecg_removal": {"plugin": "gate-delayed"},
        "envelope": {"plugin": "lowpass", "corner_hz": 1.0, "order": 2},
        "breath": {"plugin": "peak-to-peak", "smooth_s": 0.0},
    },
    "tobon-cardona": {
        "qrs": {"plugin": "pan-tompkins"},
        "ecg_removal": {"plugin": "gate-zero"},
        "envelope": {"plugin": "lowpass"},
        "breath": {"plugin": "advanced-counting", "smooth_s": 0.0},
    },
    "chu": {
        "device": {"profile": "adult"},
        "filter": {"plugin": "butterworth", "low_hz": 10.0},
        "ecg_removal": {"plugin": "ica-wavelet", "highpass_hz": 0.0},
        "envelope": {"plugin": "rms"},
    },
}
