"""The pipeline process: it runs the stages and analyzers on the ring's samples."""
