"""The hardware process: it runs the source, fills the ring and drives the trigger line and the nurse call."""
