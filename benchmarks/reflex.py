"""How well `cotside average` recovers a simulated reflex that starts 40 ms after each of 81 stimuli and lasts 50 ms.

python benchmarks/reflex.py
"""

import numpy as np

from cotside.review import average
from cotside_plugins.sources.infant import Infant, InfantParams

INFANTS = 40
SAMPLES = 174_000


def measure(gain: float) -> str:
    found, others = [], 0
    for seed in range(INFANTS):
        infant = Infant(InfantParams(seed=seed, stimulus_interval_s=2, reflex_gain=gain))
        responses = average(infant.take(SAMPLES).values[:, 0], rate_hz=1000, times=infant.stimuli).responses
        true = [r for r in responses if (r.gain - 1) * (gain - 1) > 0 and r.latency_s < 0.09][:1]
        found += [(1e3 * r.latency_s, 1e3 * r.duration_s, r.gain) for r in true]
        others += len(responses) - len(true)
    columns = zip(np.transpose(found), (1, 1, 2), strict=True) if found else ()
    figures = [f"{values.mean():.{digits}f} ± {values.std():.{digits}f}" for values, digits in columns] or ["–"] * 3
    return f"| {gain:g} | {len(found)} of {INFANTS} | {' | '.join(figures)} | {others} |"


if __name__ == "__main__":
    print("| True gain | Found | Latency, ms | Duration, ms | Gain | False responses |\n|---|---|---|---|---|---|")
    for gain in (2, 0.4, 1):
        print(measure(gain), flush=True)
