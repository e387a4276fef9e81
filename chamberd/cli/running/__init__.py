"""The commands whose process is the daemon."""
