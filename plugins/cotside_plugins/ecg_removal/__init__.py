"""Ways to take the heart out of the EMG."""
