"""The covar command, a file per subcommand."""
