"""Links carry one request at a time on a socket, a serial line or a VISA resource."""
