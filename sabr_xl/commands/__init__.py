"""The subcommands of `sabr-xl`."""
