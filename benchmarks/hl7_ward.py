"""A ward through the HL7 bridge: is any alarm change lost, and how soon does it reach the receiver?

    python -m benchmarks.hl7_ward --cots 64 --seconds 60

The cots are those of `benchmarks.ward`: the real MQTT output, fed by a script. The bridge is the real command, and the
receiver accepts each message at once. Latency runs from handing the output a change to the receiver having its frame.
"""

import argparse
import multiprocessing
import tempfile
import time
from datetime import datetime

import numpy as np
import psutil
from paho.mqtt.publish import single

from benchmarks.ward import PERIODS_S, run_ward
from tests.support.brokers import HOST, Broker
from tests.support.hl7_receivers import Receiver, bridge, check_lives
from tests.support.waiting import until

APNEA = "199680"
TARGET_P99_S = 1.0


def changed(message):
    """OBX-14, which has whole milliseconds."""
    return datetime.strptime(message.rows[1][14], "%Y%m%d%H%M%S.%f%z").timestamp()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cots", type=int, default=64)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as state,
        Broker() as broker,
        Receiver() as receiver,
        bridge(broker, receiver.port, state, "--simulated") as process,
        multiprocessing.get_context("spawn").Pool(1) as pool,
    ):
        single("cotside/v1/probe/status", '{"state": "offline"}', 1, retain=True, hostname=HOST, port=broker.port)
        until(receiver.alarms)
        watched = psutil.Process(process.pid)
        start_cpu_s, start_s = sum(watched.cpu_times()[:2]), time.monotonic()
        began, alarms, _ = pool.apply(run_ward, (broker.port, options.cots, options.seconds, PERIODS_S))
        until(lambda: len(receiver.alarms(note="The box is offline: stopped")) >= options.cots)
        load = (sum(watched.cpu_times()[:2]) - start_cpu_s) / (time.monotonic() - start_s)
        memory = watched.memory_info().rss

    check_lives(receiver.alarms())
    got = [message for message in receiver.alarms(code=APNEA) if message.phase != "continue"]
    wrong = 0
    for device, began_s in began.items():
        due = sorted(began_s + t for cot, t in alarms if cot == device)
        came = [changed(message) for message in got if message.bed == device]
        wrong += len(due) != len(came) or not np.allclose(due, came, rtol=0, atol=0.002)
    median, p99, most = np.percentile([message.arrived - changed(message) for message in got], [50, 99, 100])
    print(f"{options.cots} cots for {options.seconds:.0f} s on {'amqtt' if broker.embedded else 'Mosquitto'}")
    print(f"alarm changes  {len(got)} received of {len(alarms)}; {wrong} cots with one lost, repeated or out of order")
    print(f"reports        {len(receiver.reports())}")
    print(f"bridge         {load:.1%} of a core, {memory / 1e6:.0f} MB")
    print(f"latency        median {1e3 * median:.0f} ms, p99 {1e3 * p99:.0f} ms, most {1e3 * most:.0f} ms")
    raise SystemExit(bool(wrong or p99 > TARGET_P99_S))


if __name__ == "__main__":
    main()
