"""The MQTT output. `docs/mqtt.md` describes what it promises to subscribers."""

from cotside_plugins.outputs.mqtt.output import Mqtt
from cotside_plugins.outputs.mqtt.settings import MqttParams

__all__ = ["Mqtt", "MqttParams"]
