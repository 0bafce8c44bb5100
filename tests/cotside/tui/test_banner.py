from cotside.tui.banner import banner
from tests.support.states import alarm, state_at

MANY = [
    alarm("broker_lost", "low"),
    alarm("bradycardia", "high", active=False),
    alarm("lead_off", "medium"),
    alarm("apnea", "high", acknowledged=True),
]


def rows(height, **status):
    return [row.plain for row in banner(state_at(100.0, **status), 80, height)]


def test_every_alarm_is_named_with_its_urgency_in_signs_and_the_gravest_first():
    first, rest = rows(2, alarms=MANY)
    assert first.split() == ["!!!", "APNEA", "Why", "acknowledged"]
    assert " ".join(rest.split()) == "!!! BRADYCARDIA (over) !! LEAD OFF ! BROKER LOST 3 more"


def test_a_pause_counts_down_and_hides_no_alarm():
    first, rest = rows(2, alarms=MANY, paused_until=165.0)
    assert "APNEA" in first
    assert "BROKER LOST" in rest
    assert rest.endswith("CALL PAUSED 1:05 ")
    assert "CALL PAUSED" in rows(2, paused_until=165.0)[1]


def test_a_long_cause_never_pushes_the_name_or_the_key_off_the_row():
    (row,) = rows(2, alarms=[alarm("apnea", "high") | {"detail": "long " * 50}])
    assert len(row) == 80
    assert row.startswith(" !!! APNEA")
    assert row.endswith("a: acknowledge ")


def test_alarms_that_are_off_show_however_full_the_banner_is():
    (row,) = rows(2, alarms_off=["apnea", "cannot_tell"])
    assert row.startswith(" ALARMS OFF  Apnea, Cannot tell if breathing")
    first, rest = rows(2, alarms=MANY, alarms_off=["asystole", "tachycardia"], paused_until=165.0)
    assert ("APNEA" in first, "2 OFF" in first, "BROKER LOST" in rest) == (True, True, True)


def test_a_standby_counts_down_and_shows_however_full_the_banner_is():
    (row,) = rows(2, standby_until=165.0)
    assert " ".join(row.split()) == "STANDBY The patient's alarms rest. Ends in 1:05 r: resume"
    first, _ = rows(2, alarms=MANY, standby_until=165.0, alarms_off=["apnea"])
    assert ("APNEA" in first, "STANDBY" in first, "1 OFF" in first) == (True, True, True)
