"""All that the three processes share: the sample ring, the shared state and the messages."""
