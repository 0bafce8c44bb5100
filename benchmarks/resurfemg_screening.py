"""ReSurfEMG's quality tests and shape measures on a NumPy file, for screening.py. Its last line of output is JSON.

It needs only ReSurfEMG, so that it can run in another environment.
"""

import json
import sys
import warnings
from importlib import metadata

import numpy as np
from resurfemg.postprocessing import event_detection, features
from resurfemg.postprocessing import quality_assessment as quality
from resurfemg.postprocessing.baseline import moving_baseline

PRESETS = {"tolerant": (1.4, 40, 30, 4.0), "strict": (1.75, 30, 25, 2.0)}


def screen(rate_hz, envelope, onsets, peaks, beats):
    rate_hz = int(rate_hz)
    baseline = moving_baseline(envelope, int(7.5 * rate_hz), rate_hz // 5)
    starts, ends, *_ = event_detection.onoffpeak_baseline_crossing(envelope, baseline, peaks)
    etps = features.time_product(envelope, rate_hz, starts, ends, baseline)
    aubs, _ = features.area_under_baseline(envelope, rate_hz, peaks, starts, ends, 5 * rate_hz, baseline)
    _, aub_percent, _ = quality.percentage_under_baseline(envelope, rate_hz, peaks, starts, ends, baseline)
    _, bell_error, *_ = quality.evaluate_bell_curve_error(peaks, starts, ends, envelope, rate_hz, etps)
    to_peak, to_peak_share = features.time_to_peak(envelope, starts, ends)
    # It leaves out a breath that has no such time, so each is asked for alone.
    falls = [event_detection.neural_expiratory_time(envelope, peaks[[i]], ends[[i]]) for i in range(len(peaks))]
    values = {
        "snr": quality.snr_pseudo(envelope, peaks, baseline, rate_hz),
        "aub_percent": aub_percent,
        # Its own percentage is 0 where the fit failed, and its area is NaN.
        "bell_error_percent": 100 * bell_error / etps,
        "time_to_peak_s": to_peak / rate_hz,
        "time_to_peak_percent": 100 * to_peak_share,
        "slope_uv_per_s": features.pseudo_slope(envelope, starts, ends) * rate_hz,
        "neural_expiratory_time_s": (np.array([fall[0] if len(fall) else np.nan for fall in falls]) - onsets) / rate_hz,
    }
    found = {"values": values}
    for level, (snr, aub, bell, aub_factor) in PRESETS.items():
        found[level] = {
            "snr": values["snr"] > snr,
            "aub_percent": aub_percent <= aub,
            "bell_error_percent": values["bell_error_percent"] <= bell,
            "aub_over_p75": quality.detect_local_high_aub(aubs, threshold_factor=aub_factor),
            "etp_over_p5": quality.detect_extreme_time_products(etps, upper_factor=np.inf),
            "etp_over_p95": quality.detect_extreme_time_products(etps, lower_factor=0),
            "interval_ratio": np.full(len(peaks), quality.interpeak_dist(beats, peaks)),
        }
    return found


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Warning: Curve for peak")  # The sample at a crossing is below the baseline.
    found = screen(**np.load(sys.argv[1])) | {"version": metadata.version("resurfemg")}
    print(json.dumps(found, default=np.ndarray.tolist))
