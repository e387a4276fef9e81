"""The commands that stop chambers."""
