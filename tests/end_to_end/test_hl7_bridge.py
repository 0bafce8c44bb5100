"""A real box through the real bridge, over two admissions and a standby."""

import pytest

from tests.support.brokers import MOSQUITTO
from tests.support.hl7_receivers import Receiver, bridge, check_lives
from tests.support.waiting import until
from tests.support.wards import WardBox

BRADYCARDIA, HEART_RATE = "199692", "147842"


@pytest.mark.skipif(not MOSQUITTO, reason="needs Mosquitto")
def test_the_receiver_follows_a_box_through_a_standby_and_a_new_admission(tmp_path):
    (tmp_path / "hl7.toml").write_text("period_s = 0.2\nsilent_s = 60\n")
    options = tmp_path / "hl7", "--simulated", "--settings", tmp_path / "hl7.toml"
    with (
        WardBox(tmp_path, "source.speed=4", "source.heart_rate=70") as box,
        Receiver() as receiver,
        bridge(box.broker, receiver.port, *options),
    ):

        def reported(state, patient):
            return [r for r in receiver.reports() if (r.row("cot_state")[5], r.patient) == (state, patient)]

        first = f"simulated/cot-1/{box.status()['admission']['id']}"
        until(lambda: receiver.alarms(code=BRADYCARDIA), 120)
        box.call("standby")
        until(lambda: reported("standby", first))
        box.call("resume")
        until(lambda: len(receiver.alarms(code=BRADYCARDIA, phase="start")) == 2)
        admission = box.call("admit")["admission"]["id"]
        second = f"simulated/cot-1/{admission}"
        until(lambda: receiver.alarms(code=BRADYCARDIA, patient=second), 120)
        until(lambda: any(report.row(HEART_RATE)[5] for report in reported("monitoring", second)))
        box.subscriber.wait("alarm/bradycardia", active=True, admission=admission)

    check_lives(receiver.alarms())
    assert [
        (message.phase, message.patient) for message in receiver.alarms(code=BRADYCARDIA) if message.phase != "continue"
    ] == [("start", first), ("end", first), ("start", first), ("end", first), ("start", second)]
    assert [message.validate().state for message in receiver.alarms(code="standby")] == ["active", "inactive"]
    assert not reported("standby", first)[0].validate().row(HEART_RATE)[5]
    patients = [report.patient for report in receiver.reports()]
    assert first not in patients[patients.index(second) :]
