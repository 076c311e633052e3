"""The command line, a file for each command. Internal."""
