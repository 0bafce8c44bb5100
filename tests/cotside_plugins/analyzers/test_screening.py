import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import curve_fit

from cotside.api import (
    LEAD_OFF,
    MOVEMENT,
    SCREENING_LIMITS,
    Beat,
    Block,
    Breath,
    Channel,
    Context,
    Screening,
    Stream,
    Tape,
    failed_limits,
)
from cotside_plugins.analyzers.screening.analyzer import Recent, Screener
from cotside_plugins.analyzers.screening.baseline import Baseline
from cotside_plugins.analyzers.screening.bell import bell_error
from cotside_plugins.analyzers.screening.sorted_window import MISSING
from tests.support.scenarios import Script, at, breath, watch

PERIOD_S, WIDTH_S, HEIGHT_UV, TONIC_UV = 3, 0.2, 10.0, 2.0


def bells(heights_uv, beat_s=0.5, floor_uv=0.0):
    """A bell every 3 s, which peaks 0.3 s after its breath's onset, on a tonic level with a dip between breaths."""
    onsets = PERIOD_S * np.arange(1, len(heights_uv) + 1)

    def envelope(t):
        z = (t[:, None] - onsets - 0.3) / WIDTH_S
        return TONIC_UV + (np.exp(-(z**2)) * (abs(z) < 2.49)) @ heights_uv - floor_uv * (abs(t % PERIOD_S - 2) < 0.1)

    beats = [Beat(**at(t)) for t in np.arange(0, onsets[-1] + 6, beat_s).tolist()] if beat_s else []
    return {"events": [*map(breath, onsets.tolist()), *beats], "envelope": envelope}


def screen(heights_uv, doubt=(), **shape):
    return Script(Screener, doubt=doubt, **bells(heights_uv, **shape)).until(PERIOD_S * len(heights_uv) + 6)


def test_the_measures_of_a_bell():
    found = screen([HEIGHT_UV] * 5)
    assert [(each.t, each.at) for each in found] == [(t, 100 * t + 560) for t in (3, 6, 9, 12, 15)]
    last = found[-1]
    assert (last.snr, last.aub_percent, last.interval_ratio) == pytest.approx((6, 0, 6))
    assert last.bell_error_percent < 0.1
    assert (last.etp_over_p5, last.etp_over_p95) == pytest.approx((1, 1))
    # It is above the baseline for 0.99 s, and its highest tenth (9 samples) begins 0.04 s before the peak.
    assert (last.time_to_peak_s, last.time_to_peak_percent) == pytest.approx((0.46, 46 / 0.99))
    assert last.slope_uv_per_s == pytest.approx((TONIC_UV + HEIGHT_UV * math.exp(-1 / 25)) / 0.46)
    fall_s = WIDTH_S * math.sqrt(-math.log((0.7 * (TONIC_UV + HEIGHT_UV) - TONIC_UV) / HEIGHT_UV))
    assert last.neural_expiratory_time_s == pytest.approx(0.3 + fall_s, abs=0.01)


def test_the_area_under_the_baseline_reaches_down_to_the_lowest_point_nearby():
    last = screen([HEIGHT_UV] * 5, floor_uv=1.8)[-1]
    etp, aub = HEIGHT_UV * WIDTH_S * math.sqrt(math.pi), 1.8
    assert (last.aub_percent, last.aub_over_p75) == pytest.approx((100 * aub / (aub + etp), 1), rel=0.01)
    assert ("aub_percent" in last.failed_tolerant, "aub_percent" in last.failed_strict) == (False, True)


def test_outlying_time_products_fail():
    found = screen([HEIGHT_UV] * 40 + [200, 0.9, HEIGHT_UV], floor_uv=0.01)
    assert [each.failed_tolerant for each in found[-3:]] == ["etp_over_p95", "etp_over_p5", ""]
    assert [each.passes_strict for each in found[-3:]] == [False, False, True]


@pytest.mark.parametrize(("beat_s", "ratio"), [(3, 1), (None, None)])
def test_breaths_that_may_be_heartbeats_fail(beat_s, ratio):
    last = screen([HEIGHT_UV] * 3, beat_s=beat_s, floor_uv=0.01)[-1]
    assert (last.interval_ratio, last.failed_tolerant, last.passes_tolerant) == (ratio, "interval_ratio", False)


def test_a_breath_with_no_signal_or_no_hump_fails_and_spoils_no_other():
    found = screen([10, 10, 0, 10, 10], doubt=[(5, 6.1, LEAD_OFF), (12, 13, MOVEMENT)], floor_uv=0.01)
    assert [each.snr for each in found] == [6, None, None, 6, 6]
    assert [each.passes_strict for each in found] == [True, False, False, True, True]


def test_a_breath_that_is_reported_too_late_is_not_measured_at_any_block_size():
    shape = bells([HEIGHT_UV]) | {"events": [breath(3, lag_s=40)]}
    assert [Script(Screener, **shape).until(50, block)[0].snr for block in (10, 5000)] == [None, None]


def test_each_limit_is_judged_at_its_edge():
    good = dict(zip(SCREENING_LIMITS, (5, 10, 10, 1, 1, 1, 3), strict=True))
    assert failed_limits(good) == ("", "")
    edges = {"snr": 1.75, "aub_percent": 40, "bell_error_percent": 25, "aub_over_p75": 4, "interval_ratio": 1.1}
    assert failed_limits(good | edges) == ("aub_over_p75", "snr aub_percent aub_over_p75")
    assert failed_limits(good | {"bell_error_percent": None}) == ("bell_error_percent",) * 2


@pytest.mark.parametrize(("rate_hz", "start"), [(100, 0), (250, 77), (2048, 100_003)])
def test_the_baseline_is_numpys_percentile_of_the_samples_that_have_signal(rate_hz, start):
    random = np.random.default_rng(1)
    values, memory = random.random(30 * rate_hz).round(2), 30 * rate_hz
    values[10 * rate_hz : 19 * rate_hz] = MISSING
    tape, baseline = Tape(2 * memory), Baseline(rate_hz, start, memory)
    tape.write(start - memory, np.full(memory, MISSING))
    for piece in np.split(values, np.unique(random.integers(1, len(values), 200))):
        tape.write(tape.stop, piece)
        baseline.advance(tape)
    step, stride, half = baseline.step, baseline.stride, int(3.75 * rate_hz)
    for centre in range(start // step * step, start + 26 * rate_hz, step):
        stop = (centre + half) // stride * stride
        points = tape.read(stop - 2 * half // stride * stride, stop)[::stride]
        expected = np.percentile(points[points < MISSING], 33) if (points < MISSING).any() else MISSING
        assert baseline.read(centre, centre) == pytest.approx([expected])


def test_recent_values_have_numpys_percentiles():
    recent, values = Recent(), np.random.default_rng(2).random(60).round(1).tolist()
    for count, value in enumerate(values, 1):
        recent.add(value, 20)
        recent.add(math.nan, 20)
        assert recent.percentile(75) == pytest.approx(np.percentile(values[:count][-20:], 75))


@pytest.mark.parametrize("corners", [(0, 1, 2, 3, 4, 0), (0, 4, 4, 4, 4, 0), (0, 4, 1, 0.5, 0.2, 0), (0, 4, 1, 3, 0)])
def test_the_bell_is_scipys(corners):
    def bell(x, height, centre, width):
        return height * np.exp(-(((x - centre) / width) ** 2))

    t = np.arange(1500) / 1000
    hump = np.interp(t, np.linspace(0, t[-1], len(corners)), corners) + 0.3
    peak = int(np.argmax(hump))
    fitted, _ = curve_fit(bell, t, hump, bounds=([0, t[peak] - 0.5, 0], [np.inf, t[peak] + 0.5, np.inf]))
    expected = np.trapezoid(abs(hump - bell(t, *fitted)), t)
    assert bell_error(hump + 5, 5.0, peak, 1000.0) == pytest.approx(expected, rel=0.03)


def test_a_hump_too_short_for_a_bell_has_no_error():
    assert math.isnan(bell_error(np.array([1.0, 2.0, 1.0]), 0.0, 1, 1000.0))


def test_screening_follows_every_breath_and_changes_nothing_else():
    on, off = (watch(40, f"analyzers.screening.enabled={enabled}")[0] for enabled in ("true", "false"))
    assert [event for event in on.events if not isinstance(event, Screening)] == off.events
    assert list(on.times(Screening)) == [each.t for each in on.of(Breath) if each.end < 34.8]
    assert np.mean([each.passes_tolerant for each in on.of(Screening)]) > 0.5
    assert watch(40, block=333)[0].of(Screening) == on.of(Screening)


@pytest.mark.parametrize("seed", range(12))
def test_no_signal_or_breath_makes_it_raise_or_depend_on_the_blocks(seed):
    """An analyzer that raises stops the trigger too."""
    random = np.random.default_rng(seed)
    rate_hz, first = [100, 333.3, 1000, 2048][seed % 4], int(random.integers(10**9))
    count = int(60 * rate_hz)
    levels = random.choice([0, 1e-12, 1, 5, -3, 5e5], 200)[np.sort(random.integers(200, size=count))]
    envelope = levels * (1 + seed % 3 * random.random(count))
    doubt = np.repeat(random.choice([0, LEAD_OFF], 100, p=[0.95, 0.05]), count // 100 + 1)[:count].astype(np.uint8)
    events = []
    for row in np.sort(random.integers(count, size=100)).tolist():
        end = (first + row) / rate_hz - random.choice([-1, 0, 0.3, 8, 100])
        events.append(replace(breath(end - random.choice([-1, 0, 0.01, 0.5, 0.5, 19, 50])), end=end, at=first + row))

    def screened(block):
        screener, found = Screener(Screener.params_model(), Context(Stream(rate_hz, (Channel("EMG"),)))), []
        for row in range(0, count, block):
            rows, start = slice(row, row + block), first + row
            within = [event for event in events if start <= event.at < start + block]
            raw = envelope[rows, None]
            found += screener.process(Block(start, raw, raw, doubt[rows], envelope=envelope[rows], events=within))
        return found

    assert screened(count) == screened(97) != []
