"""Envelopes of the cleaned EMG."""
