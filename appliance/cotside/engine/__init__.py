"""Configuration, plugin registry, pipeline and alarm manager. Nothing here keeps a clock."""
