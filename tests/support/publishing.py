"""The real MQTT output on a scripted box, turned by the test instead of the daemon."""

import time

from cotside.api import Device
from cotside_plugins.outputs.mqtt import Mqtt, MqttParams
from tests.support.boxes import ScriptedBox
from tests.support.brokers import PATIENCE_S


class Publisher:
    def __init__(self, port, state_dir, device="cot-1", box=None, **params):
        self.box = box or ScriptedBox()
        self.output = Mqtt(MqttParams(port=port, **params), Device(device, state_dir=state_dir))
        self.publish = self.output.publish

    def __enter__(self):
        self.output.open(self.box)
        return self

    def __exit__(self, *_):
        self.output.close()

    @property
    def info(self):
        return self.output.health().info

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        self.output.tick()
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting: {self.output.health()}"
            time.sleep(0.005)
            self.output.tick()

    def connected(self):
        self.until(lambda: self.info["connected"])
        return self

    def send(self, item):
        """Publish a live event or a wave, again if a busy broker made the output drop it."""
        publish = self.publish if hasattr(item, "type") else self.output.publish_wave

        def went():
            dropped = self.info["dropped"] + self.info["triggers_dropped"]
            publish(item)
            return dropped == self.info["dropped"] + self.info["triggers_dropped"]

        self.until(went)
