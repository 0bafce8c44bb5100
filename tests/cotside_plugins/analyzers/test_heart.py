import math

import numpy as np
import pytest

from cotside import api
from cotside.api import LEAD_OFF, MOVEMENT, Beat, Episode
from cotside_plugins.analyzers.heart import Heart
from cotside_plugins.analyzers.vitals import Vitals
from tests.support.scenarios import Script, at, breath, raised, spans


def rates(*stretches, beats=True):
    """Vitals, and a beat each second, for stretches of (seconds, rate)."""
    events = []
    for t, rate in enumerate([rate for seconds, rate in stretches for _ in range(seconds)], 1):
        events.append(api.Vitals(**at(t), heart_rate=rate, respiratory_rate=None, quality="good"))
        events += [Beat(**at(t))] if rate and beats else []
    return events


def test_a_rate_under_the_fixed_limit():
    found = Script(Heart, rates((20, 120), (10, 95), (10, 120))).until(40)
    assert spans(found, "bradycardia") == [[24, 31]]
    assert (found[-1].onset, found[-1].duration_s, found[-1].extreme_rate) == (21, 10, 95)


def test_a_dip_of_three_seconds_is_no_bradycardia():
    assert not Script(Heart, rates((20, 120), (3, 90), (10, 120))).until(33)


def test_the_baseline_sinks_neither_on_the_way_down_nor_in_the_episode():
    descent = [(1, rate) for rate in range(180, 115, -3)]
    found = Script(Heart, rates((40, 180), *descent, (600, 112), (10, 170))).until(672)
    [(start, end)] = spans(found, "bradycardia")
    assert start <= 68
    assert end == 663


def test_the_baseline_follows_a_rate_that_settles_lower():
    assert not Script(Heart, rates((40, 190), (90, 140), (60, 115))).until(190)


def test_the_end_of_a_tachycardia_is_no_bradycardia():
    assert raised(Script(Heart, rates((40, 140), (90, 230), (40, 140))).until(170)) == {"tachycardia"}


def test_a_rate_that_hovers_at_the_limit_is_one_episode():
    found = Script(Heart, rates((20, 115), *[(6, 98), (6, 103)] * 5, (10, 115))).until(90)
    assert [event.state for event in found if isinstance(event, Episode)] == ["began", "ended"]


def test_a_bradycardia_outlasts_a_hidden_rate():
    found = Script(Heart, rates((20, 150), (10, 70), (15, None), (10, 70)), [(30, 45, MOVEMENT)]).until(55)
    assert spans(found, "bradycardia") == [[24, math.inf]]


def test_asystole_is_called_later_while_breaths_go_on():
    stops = rates((20, 150), (30, None))
    assert spans(Script(Heart, stops).until(50), "asystole") == [[24, math.inf]]
    assert spans(Script(Heart, stops + [breath(t) for t in range(50)]).until(50), "asystole") == [[30, math.inf]]


def test_a_rate_that_stays_hidden_is_a_technical_alarm():
    found = Script(Heart, rates((20, 150), (30, None), (5, 150)), [(20, 50, MOVEMENT)]).until(55)
    assert raised(found) == {"no_heart_rate"}
    assert spans(found, "no_heart_rate") == [[40, 54]]


def test_an_asystole_takes_the_place_of_a_hidden_rate():
    found = Script(Heart, rates((20, 150), (50, None)), [(20, 50, MOVEMENT)]).until(70)
    assert (spans(found, "no_heart_rate"), spans(found, "asystole")) == ([[40, 54]], [[54, math.inf]])


def test_a_lead_that_comes_and_goes_leaves_ten_seconds_of_contact_to_find_the_rate():
    flickers = [(20, 40, LEAD_OFF), (46, 55, LEAD_OFF)]
    found = Script(Heart, rates((20, 150), (50, None)), flickers).until(70)
    assert spans(found, "no_heart_rate") == [[60, 65]]
    assert not Script(Heart, rates((20, 150), (66, None), (10, 150)), [(20, 80, LEAD_OFF)]).until(96)


def test_a_rate_that_shows_for_a_moment_ends_no_alarm():
    found = Script(Heart, rates((20, 150), *[(25, None), (3, 150)] * 3, (5, 150))).until(109)
    assert spans(found, "asystole") == [[24, 105]]


def heart_rates(beats, doubt=()):
    events = [Beat(t=t, at=round((t + 0.08) * 100)) for t in beats]
    return [event.heart_rate for event in Script(Vitals, events, doubt).until(30) if isinstance(event, api.Vitals)]


def test_one_missed_beat_does_not_move_the_rate():
    assert set(heart_rates(np.delete(np.arange(0, 30, 60 / 110), 30))[6:]) <= {110, None}


@pytest.mark.parametrize("rate", [45, 220, 300])
def test_a_steady_rate_is_read_exactly(rate):
    assert set(heart_rates(np.arange(0, 30, 60 / rate))[8:]) == {rate}


def test_beats_that_neither_keep_time_nor_look_alike_give_no_rate():
    assert set(heart_rates(np.cumsum(np.random.default_rng(1).uniform(0.2, 0.8, 70)))) == {None}


def test_no_interval_spans_a_lead_off():
    beats = np.arange(0, 30, 0.4)
    found = heart_rates(beats[(beats < 15) | (beats > 17)], [(15, 17, LEAD_OFF)])
    assert set(found[5:]) == {150, None}
    assert found[15] is None
