"""An alarm through everything that can interrupt a real box."""

import signal

from tests.support.daemons import active
from tests.support.wards import WardBox


def test_an_alarm_outlives_the_pipeline_its_analyzer_and_the_daemon_and_off_idles_the_line(tmp_path):
    with WardBox(tmp_path, "source.heart_rate=80") as box:
        episode = box.alarm("bradycardia")["id"]
        box.signal("pipeline", signal.SIGKILL)
        box.alarm("pipeline_fault")
        box.pulsing("pipeline_fault")

        box.set("analyzers.vitals.enabled=false")
        idle = box.until(lambda status: "bradycardia" in status["alarms_off"] and not status["trigger"]["live"])
        assert idle["trigger"]["why_not"] == "the asystole alarm is off"
        assert "ALARMS OFF  asystole, bradycardia" in box.cli("status").stdout
        box.subscriber.wait("alarm/bradycardia", off=True, active=True, id=episode)
        box.subscriber.wait("status", alarms_off=idle["alarms_off"], armed=False)
        before = box.status()
        after = box.until(lambda status: status["trigger"]["count"] >= before["trigger"]["count"] + 2)
        assert box.pulses(after) == box.pulses(before)

        box.set("analyzers.vitals.enabled=true")
        assert box.pulsing()["alarms_off"] == []
        assert all(line["active"] for line in box.journal() if line.get("name") == "bradycardia")

        box.process.kill()
        box.process.wait()
        box.start()
        status = box.until(lambda status: status["samples"])
        assert (active(status)["bradycardia"]["id"], status["calling"]) == (episode, True)
        assert [alarm["latched"] for alarm in status["alarms"] if alarm["name"] == "pipeline_fault"] == [True]
