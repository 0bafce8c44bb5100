"""Print every cot's vitals and alarms, and say when a cot falls silent. It needs only paho-mqtt.

python examples/monitor.py --host 127.0.0.1 --port 1883
"""

import argparse
import contextlib
import json
import time

import paho.mqtt.client as mqtt

SILENT_S = 5.0

heard_at = {}
standing = set()


def on_connect(client, userdata, flags, reason, properties):
    # Subscribing here renews the subscription after each reconnection.
    client.subscribe([(f"cotside/v1/+/{ending}", 1) for ending in ("status", "vitals", "alarm/+")])


def on_message(client, userdata, message):
    cot = message.topic.split("/")[2]
    try:
        body = json.loads(message.payload)
        if words := describe(cot, body):
            print(f"{cot}{' (simulated)' if body['simulated'] else ''}: {words}", flush=True)
    except (ValueError, KeyError, TypeError):
        print(f"{cot}: unreadable message", flush=True)


def describe(cot, body):
    if body["type"] == "status":
        heard_at.setdefault(cot, time.monotonic())
        resting = body["state"] == "online" and (body.get("admission") or {}).get("standby")
        return "STANDBY, so the patient's alarms rest" if resting else body["state"]
    if body["type"] == "vitals":
        heard_at[cot] = time.monotonic()
        return f"heart {rate(body['heart_rate'])}, breathing {rate(body['respiratory_rate'])}, {body['quality']}"
    alarm = (cot, body["name"])
    if body["active"] or body["latched"]:
        standing.add(alarm)
        return f"ALARM {body['name']}, {body['priority']} priority{'' if body['active'] else ', over but not seen'}"
    if alarm in standing:
        standing.remove(alarm)
        return f"{body['name']} cleared"
    return None


def rate(value):
    """Null means that the box cannot tell. It is not zero, and not the last value."""
    return "unknown" if value is None else f"{value:.0f}/min"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=1883)
    options = parser.parse_args()
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_connect, client.on_message = on_connect, on_message
    client.connect_async(options.host, options.port)
    client.loop_start()
    while True:
        time.sleep(1)
        for cot, last in list(heard_at.items()):
            if time.monotonic() - last > SILENT_S:
                print(f"{cot}: NO DATA for {time.monotonic() - last:.0f} s", flush=True)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main()
