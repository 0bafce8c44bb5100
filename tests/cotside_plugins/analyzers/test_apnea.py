import math

import numpy as np
import pytest

from cotside.api import LEAD_OFF, LOST, MOVEMENT, Condition, Episode
from cotside_plugins.analyzers.apnea import Apnea, ApneaParams
from tests.support.scenarios import Script, at, breath, raised, spans, watch


def breathing(*stretches, **fields):
    return [breath(float(t), **fields) for start, stop in stretches for t in np.arange(start, stop)]


@pytest.mark.parametrize("lag_s", [0.1, 1.5, 6.0])
def test_a_detector_that_reports_late_causes_no_false_apnea_and_hides_no_true_one(lag_s):
    almost = breathing((1, 31), (50.3, 70), lag_s=lag_s)
    assert not Script(Apnea, almost).until(80)
    [(start, _)] = spans(Script(Apnea, breathing((1, 31), lag_s=lag_s)).until(80), "apnea")
    assert start - 30.4 == pytest.approx(20 + lag_s + 0.4, abs=0.26)


def test_a_breath_that_is_not_certain_does_not_restart_the_clock():
    events = [*breathing((1, 11)), breath(20, valid=False, certain=False)]
    assert spans(Script(Apnea, events).until(40), "apnea") == [[31.25, math.inf]]


def test_a_breath_that_is_certain_but_disturbed_does():
    events = [*breathing((1, 11)), breath(20, valid=False)]
    assert spans(Script(Apnea, events).until(50), "apnea") == [[41.25, math.inf]]


def test_a_lone_gasp_does_not_end_an_apnea():
    found = Script(Apnea, [*breathing((1, 11), (60, 70)), breath(40)]).until(70)
    assert spans(found, "apnea") == [[31.25, 61.7]]
    assert found[-1].duration_s == pytest.approx(60 - 10.4)


@pytest.mark.parametrize("flag", [MOVEMENT, LOST])
def test_a_pause_that_is_mostly_hidden_is_cannot_tell_until_enough_of_it_was_seen(flag):
    found = Script(Apnea, breathing((1, 11)), [(12, 45, flag)]).until(70)
    [(apnea_start, _)] = spans(found, "apnea")
    assert spans(found, "cannot_tell") == [[35.5, apnea_start]]
    assert apnea_start == pytest.approx(45 + 10 - 1.6, abs=0.5)


def test_breaths_get_a_chance_to_be_seen_after_movement():
    assert not Script(Apnea, breathing((1, 11), (34, 50)), [(25, 33, MOVEMENT)]).until(50)


def test_a_blip_of_doubt_at_the_limit_barely_delays_the_alarm():
    [(start, _)] = spans(Script(Apnea, breathing((1, 11)), [(31.05, 31.2, MOVEMENT)]).until(40), "apnea")
    assert start <= 32.4


@pytest.mark.parametrize("seed", range(20))
def test_no_pattern_of_doubt_keeps_a_long_pause_silent(seed):
    rng = np.random.default_rng(seed)
    edges = 10 + np.cumsum(rng.exponential(rng.uniform(0.3, 8), 200)).reshape(-1, 2)
    found = Script(Apnea, breathing((1, 11)), [(start, end, MOVEMENT) for start, end in edges]).until(60)
    assert found[0].t <= 10.4 + 25.25
    assert max(spans(found, "apnea") + spans(found, "cannot_tell"))[1] == math.inf


def lead_off(start, end):
    return [Condition(**at(start), name="lead_off", active=True), Condition(**at(end), name="lead_off", active=False)]


def test_a_brief_lead_off_stops_the_clock_but_does_not_reset_it():
    found = Script(Apnea, breathing((1, 11)) + lead_off(20, 24), [(20, 24, LEAD_OFF)]).until(50)
    assert spans(found, "apnea") == [[35.25, math.inf]]


def test_a_long_lead_off_neither_ends_an_apnea_nor_adds_to_its_length():
    found = Script(Apnea, breathing((1, 11), (104, 110)) + lead_off(40, 100), [(40, 100, LEAD_OFF)]).until(110)
    assert spans(found, "apnea") == [[31.25, 105.7]]
    assert found[-1].duration_s == pytest.approx(104 - 10.4 - 60, abs=0.3)
    assert raised(found) == {"apnea"}


def test_a_new_limit_applies_to_the_pause_under_way():
    script = Script(Apnea, breathing((1, 11)))
    script.until(20)
    script.analyzer.retune(ApneaParams(apnea_s=15))
    assert spans(script.until(40), "apnea") == [[26.25, math.inf]]


def test_episodes_are_counted_over_the_last_hour():
    found = Script(Apnea, breathing((1, 100), (130, 200), (230, 3750), (3780, 3790))).until(3790, block=50_000)
    assert [e.per_hour for e in found if isinstance(e, Episode) and e.state == "began"] == [1, 2, 2]


def test_the_envelope_rule_needs_no_breaths_once_it_has_its_level():
    def envelope(t):
        return np.where((t < 40) | (t > 70), 2 + 10 * (t % 1 < 0.4), 2.5)

    found = Script(Apnea, breathing((1, 11)), envelope=envelope, rule="envelope").until(80)
    assert spans(found, "apnea") == [[59.5, 70.25]]


@pytest.mark.parametrize("detector", ["savgol-minima", "advanced-counting", "peak-to-peak"])
def test_the_published_detectors_raise_one_apnea(detector):
    result, truth = watch(100, f"breath.plugin={detector}", apnea=[[50, 35]])
    [(start, end)] = spans(result.events, "apnea")
    assert 19 <= start - truth["pauses"][0][0] <= 26
    assert 85 < end < 95


def test_much_fainter_bursts_after_an_apnea_leave_an_alarm_standing_at_first():
    found = Script(Apnea, breathing((1, 31), evidence=80.0) + breathing((60, 70), evidence=25.0)).until(66)
    [(_, apnea_end)] = spans(found, "apnea")
    assert apnea_end > 64
    assert spans(found, "cannot_tell") == [[apnea_end, math.inf]]


def test_faint_breaths_that_go_on_end_every_alarm():
    found = Script(Apnea, breathing((1, 31), evidence=80.0) + breathing((60, 90), evidence=25.0)).until(90)
    assert max(end for _, end in spans(found, "apnea") + spans(found, "cannot_tell")) < 80
