"""The HTTP API and the panel. They run on their own thread, so that no client can delay a scan."""
