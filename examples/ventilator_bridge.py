"""Pass on one cot's triggers, unless they are late, unarmed or simulated. It needs only paho-mqtt.

python examples/ventilator_bridge.py cot-1 --host 127.0.0.1 --port 1883

A network can delay any message, so the receiver must judge its age. That needs the two clocks to agree within a few
milliseconds: run both from one NTP or PTP server. When in doubt, reject: the ventilator has its own trigger and backup
rate, while a breath at the wrong time does harm.
"""

import argparse
import contextlib
import json
import time
from datetime import datetime

import paho.mqtt.client as mqtt

LATE_S = 0.05
CLOCK_SLACK_S = 0.005
REFRACTORY_S = 0.25


class Bridge:
    def __init__(self):
        self.last_s = 0.0

    def objection(self, payload, retained, now_s):
        """Why this trigger must not start a breath, or None if it may."""
        try:
            trigger = json.loads(payload)
            happened_s = datetime.fromisoformat(trigger["time"]).timestamp()
            reasons = {
                "retained": retained,
                "simulated": trigger["simulated"] is not False,
                "not armed": trigger["armed"] is not True,
                "late": now_s - happened_s > LATE_S,
                "the clocks disagree": happened_s - now_s > CLOCK_SLACK_S,
                "too soon after the last": happened_s - self.last_s < REFRACTORY_S,
            }
        except (ValueError, KeyError, TypeError):
            return "unreadable"
        if any(reasons.values()):
            return ", ".join(reason for reason, holds in reasons.items() if holds)
        self.last_s = happened_s
        return None

    def on_message(self, client, userdata, message):
        if objection := self.objection(message.payload, message.retain, time.time()):
            print(f"rejected: {objection}", flush=True)
        else:
            print("BREATH", flush=True)  # Signal the ventilator here.


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cot", help="the box's device id")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=1883)
    options = parser.parse_args()
    if set(options.cot) & set("/+#"):
        parser.error("name one cot, without /, + or #: a wildcard would pass on another baby's breaths")
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    # QoS 0 and a clean session, so that the broker keeps no trigger for later.
    client.on_connect = lambda client, *_: client.subscribe(f"cotside/v1/{options.cot}/trigger", qos=0)
    client.on_subscribe = lambda *_: print(f"listening to {options.cot}", flush=True)
    client.on_message = Bridge().on_message
    client.connect_async(options.host, options.port)
    client.loop_forever(retry_first_connection=True)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main()
