"""The subcommands that come with the built-in plugins."""
