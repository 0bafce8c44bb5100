"""MQTT subscribers that speak other systems' protocols for a whole ward, so that a box itself only publishes."""
