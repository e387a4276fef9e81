"""What joins a daemon to the factory. None of it is needed for a run, and none of it runs on the daemon's loop."""
