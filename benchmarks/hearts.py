"""Scores the QRS detector on random hearts of many shapes and rhythms, laid over a simulated infant's breathing.

    python benchmarks/hearts.py [--hearts 30] [--seed 0] [--set KEY=VALUE]...

Each heart beats for a minute. The first 15 s, in which a heart at 15 a minute can only just be learnt, are not scored.
"""

import argparse
from dataclasses import dataclass, replace

import numpy as np

from cotside.api import Beat
from cotside.engine import config, offline
from cotside_plugins.sources.infant import Infant, random_params

SECONDS = 60
LEARNT_S = 15
CHANGE_S = 30
WITHIN_S = 0.05
KINDS = (
    "slow",
    "fast",
    "new rate",
    "irregular",
    "broad",
    "tall T",
    "clear P",
    "multiform",
    "turned",
    "block",
    "standstill",
    "bigeminy",
)


@dataclass(frozen=True)
class Shape:
    """A beat as five Gaussian waves. Their heights are shares of `size_uv`."""

    size_uv: float = 800.0
    qrs_s: float = 0.05
    p: float = 0.07
    q: float = 0.12
    r: float = 1.0
    s: float = 0.35
    t: float = 0.18

    def unconducted(self):
        return replace(self, q=0, r=0, s=0, t=0)

    def wave(self, since_s, interval_s):
        broadening_s = max(self.qrs_s - 0.05, 0) / 2
        t_s = min(0.26 * np.sqrt(interval_s), 0.42 * interval_s, 0.36) + broadening_s
        p_s = min(0.1, 0.25 * interval_s) + broadening_s
        centres_s = np.array([-p_s, -0.25 * self.qrs_s, 0, 0.26 * self.qrs_s, t_s])
        sigmas_s = np.array([0.013, 0.08 * self.qrs_s, 0.1 * self.qrs_s, 0.1 * self.qrs_s, 0.17 * t_s])
        z = (since_s[:, None] - centres_s) / sigmas_s
        return self.size_uv * np.exp(-np.minimum(z * z / 2, 50)) @ [self.p, -self.q, self.r, -self.s, self.t]


def regular(shape, rate, start_s=0.4, stop_s=SECONDS):
    """Beats, each as its time, its interval and its shape."""
    return [(t, 60 / rate, shape) for t in np.arange(start_s, stop_s, 60 / rate)]


def render(beats, count, rate_hz):
    ecg_uv = np.zeros(count)
    for t, interval_s, shape in beats:
        rows = np.arange(max(round((t - 0.3) * rate_hz), 0), min(round((t + 0.8) * rate_hz), count))
        ecg_uv[rows] += shape.wave(rows / rate_hz - t, interval_s)
    return ecg_uv


def compare(found, beats, start_s, stop_s):
    """Between two times: how many beats have a QRS complex, how many of those were missed, and how many are false."""
    true = np.array([t for t, _, shape in beats if shape.r])
    found = np.asarray(found)
    near = np.abs(true[:, None] - found) <= WITHIN_S
    due, judged = (start_s < true) & (true < stop_s), (start_s < found) & (found < stop_s)
    return int(due.sum()), int((due & ~near.any(axis=1)).sum()), int((judged & ~near.any(axis=0)).sum())


def random_shape(rng, *, broad=False):
    return Shape(
        size_uv=rng.choice([-1, 1]) * np.exp(rng.uniform(np.log(250), np.log(1500))),
        qrs_s=rng.uniform(0.08, 0.14) if broad else rng.uniform(0.035, 0.07),
        p=rng.uniform(-0.1, 0.2),
        q=rng.uniform(0, 0.3),
        s=rng.uniform(0, 0.5 if broad else 1.1),
        t=rng.uniform(-0.6, -0.2) if broad else rng.uniform(-0.3, 0.5),
    )


def random_heart(kind, seed):
    """The beats of one of `KINDS`."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    rate = {"slow": rng.uniform(15, 60), "fast": rng.uniform(220, 300)}.get(kind, rng.uniform(80, 200))
    shape = random_shape(rng, broad=kind == "broad" or (kind in ("standstill", "block") and rng.random() < 0.3))
    if kind == "tall T":
        shape = replace(shape, t=rng.choice([-1, 1]) * rng.uniform(1, 1.6))
    if kind == "clear P":
        shape = replace(shape, size_uv=shape.size_uv / 2, p=rng.uniform(0.3, 0.5))
    turned = random_shape(rng, broad=rng.random() < 0.3)
    foci = [
        replace(random_shape(rng, broad=True), size_uv=sign * shape.size_uv * rng.uniform(0.8, 2.5), p=0)
        for sign in (1, -1, -1)
    ]
    new_rate = np.exp(rng.uniform(np.log(15), np.log(300)))
    beats, t, is_ectopic = [], 0.4, False
    while t < SECONDS:
        changed = t > CHANGE_S
        interval_s = 60 / (new_rate if kind == "new rate" and changed else rate)
        interval_s *= rng.uniform(0.7, 1.5) if kind == "irregular" else 1 + 0.02 * rng.standard_normal()
        is_ectopic = kind == "multiform" and t > 1 and rng.random() < (0.2 if is_ectopic else 0.4)
        if is_ectopic or (kind == "bigeminy" and len(beats) % 2):
            beats.append((t - 0.3 * interval_s, interval_s, foci[rng.integers(3) if is_ectopic else 0]))
        elif kind == "block" or (kind == "standstill" and changed):
            beats.append((t, interval_s, shape.unconducted()))
        else:
            now = turned if kind == "turned" and changed else shape
            beats.append((t, interval_s, replace(now, size_uv=now.size_uv * (1 + 0.08 * np.sin(5 * t)))))
        t += interval_s
    return beats + (regular(replace(shape, p=0), rng.uniform(30, 70)) if kind == "block" else [])


def recording(beats, seed):
    """The stream and the samples of a random infant with this heart."""
    infant = Infant(random_params(seed, "neonate", ecg_uv=0))
    samples = infant.take(infant.stream.samples(SECONDS))
    samples.values[:, 0] += render(beats, len(samples), infant.stream.rate_hz)
    return infant.stream, samples


def score(kind, seed, overrides=()):
    beats = random_heart(kind, seed)
    result = offline.process(config.load(None, overrides), *recording(beats, seed))
    return compare(result.times(Beat), beats, LEARNT_S, SECONDS - 3)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hearts", type=int, default=30, help="of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    print(f"{'':12}{'beats':>8}{'missed':>8}{'false':>8}")
    for kind in KINDS:
        scores = [score(kind, seed, args.set) for seed in range(args.seed, args.seed + args.hearts)]
        print(f"{kind:12}" + "".join(f"{total:8}" for total in np.sum(scores, axis=0)))


if __name__ == "__main__":
    main()
