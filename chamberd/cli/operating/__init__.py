"""The commands that steer a running daemon."""
