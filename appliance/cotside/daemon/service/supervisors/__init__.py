"""Start, watch and restart the hardware process, the pipeline process and the outputs."""
