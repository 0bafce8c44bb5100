"""A box for an output to talk to, whose clock, alarms and status a test or a benchmark sets."""

import time
from datetime import UTC, datetime

from cotside.api import Alarm, Channel, Stream


def alarm(name, t=0.0, *, active=False, **fields):
    usual = {"latched": False, "acknowledged": False, "kind": "physiological", "priority": "high"}
    return Alarm(t=t, at=0, name=name, active=active, **usual | fields)


class ScriptedBox:
    stream = Stream(1000.0, (Channel("EMG"),))

    def __init__(self, *, simulated=True, armed=False):
        self.simulated = simulated
        self.armed = armed
        self.age = 0.0
        self.began = time.time()
        self.source = {"plugin": "simulator"}
        self.standing = {name: alarm(name) for name in ("apnea", "bradycardia")}

    def now(self):
        return time.time() - self.began

    def utc(self, t):
        return datetime.fromtimestamp(self.began + t, UTC)

    def age_s(self, t):
        return self.age

    def alarms(self):
        return list(self.standing.values())

    def status(self):
        return {"source": self.source}

    def change(self, name, t, **fields):
        """Change an alarm, and give the event that says so."""
        self.standing[name] = alarm(name, t, **fields)
        return self.standing[name]
