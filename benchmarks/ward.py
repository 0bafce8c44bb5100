"""A ward on one broker: is any alarm lost, and how soon does a trigger reach a subscriber?

    python -m benchmarks.ward --cots 64 --seconds 60

Each cot is the real MQTT output with a connection of its own, fed at a neonate's rates by a script: no signal is
processed. The cots share one thread of one process; the subscriber, which takes every topic, has another process.
Latency runs from handing the output a trigger to the subscriber's callback.
"""

import argparse
import contextlib
import heapq
import multiprocessing
import random
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from cotside.api import Beat, Breath, Trigger, Vitals, Wave
from tests.support.brokers import Broker, Subscriber
from tests.support.publishing import Publisher

PERIODS_S = {"wave": 0.1, "beat": 0.4, "trigger": 1.0, "breath": 1.0, "vitals": 1.0, "alarm": 2.0}
ENVELOPE = np.random.default_rng(0).uniform(1, 10, 10)


def act(cot, kind):
    t = cot.box.now()
    match kind:
        case "wave":
            cot.output.publish_wave(Wave("envelope", t, 100.0, ENVELOPE))
            cot.output.tick()
        case "beat":
            cot.publish(Beat(t=t, at=0))
        case "trigger":
            cot.publish(Trigger(t=t, at=0))
        case "breath":
            cot.publish(Breath(t=t, at=0, end=t, valid=True, p2p_uv=3.0, dp2p_uv=3.0, auc_uv_s=2.0, tonic_uv=1.0))
        case "vitals":
            cot.publish(Vitals(t=t, at=0, heart_rate=150.0, respiratory_rate=60.0, quality="good"))
        case "alarm":
            cot.publish(cot.box.change("apnea", t, active=not cot.box.standing["apnea"].active))
    return round(t, 6)


def run_ward(port, count, seconds, periods_s):
    """When each cot began, its alarm changes and how many triggers were due."""
    chance = random.Random(0)
    with tempfile.TemporaryDirectory() as state, contextlib.ExitStack() as stack:
        cots = [stack.enter_context(Publisher(port, Path(state), f"cot-{n}")).connected() for n in range(count)]
        start_s = time.monotonic()
        due = sorted((chance.uniform(0, period), n, kind) for n in range(count) for kind, period in periods_s.items())
        alarms, triggers = set(), 0
        while due[0][0] < seconds:
            at_s, n, kind = due[0]
            heapq.heapreplace(due, (at_s + periods_s[kind], n, kind))
            time.sleep(max(0.0, start_s + at_s - time.monotonic()))
            t = act(cots[n], kind)
            triggers += kind == "trigger"
            if kind == "alarm":
                alarms.add((f"cot-{n}", t))
    return {f"cot-{n}": cot.box.began for n, cot in enumerate(cots)}, alarms, triggers


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cots", type=int, default=64)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--triggers-per-s", type=float, default=1, help="raise it to time many triggers of one cot")
    options = parser.parse_args()
    periods_s = PERIODS_S | {"trigger": 1 / options.triggers_per_s}
    with (
        Broker() as broker,
        Subscriber(broker.port) as subscriber,
        multiprocessing.get_context("spawn").Pool(1) as pool,
    ):
        began, alarms, triggers = pool.apply(run_ward, (broker.port, options.cots, options.seconds, periods_s))
        subscriber.wait("status", options.cots, reason="stopped")
        used = psutil.Process(broker.process.pid).cpu_times()

    def cot_of(heard):
        return heard.topic.split("/")[2]

    lost = alarms - {(cot_of(heard), heard.payload["t"]) for heard in subscriber.heard("alarm/apnea")}
    latency_ms = [1e3 * (h.arrived - began[cot_of(h)] - h.payload["t"]) for h in subscriber.heard("trigger")]
    print(f"{options.cots} cots for {options.seconds:.0f} s on {'amqtt' if broker.embedded else 'Mosquitto'}")
    print(f"messages       {len(subscriber.messages) / options.seconds:.0f} a second")
    print(f"broker         {(used.user + used.system) / options.seconds:.1%} of a core")
    print(f"alarm changes  {len(lost)} lost of {len(alarms)}")
    print(f"triggers       {len(latency_ms)} heard of {triggers}")
    print(
        "latency        median {:.2f} ms, p99 {:.2f} ms, most {:.2f} ms".format(
            *np.percentile(latency_ms, [50, 99, 100])
        )
    )
    raise SystemExit(bool(lost))


if __name__ == "__main__":
    main()
