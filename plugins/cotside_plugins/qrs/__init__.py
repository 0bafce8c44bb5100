"""Heartbeat detectors."""
