"""The cotside host: it runs plugins on a stream of samples, live or from a file."""
