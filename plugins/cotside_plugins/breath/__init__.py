"""Detectors that find whole breaths afterwards."""
