"""Taking an edited site file while the daemon runs."""
