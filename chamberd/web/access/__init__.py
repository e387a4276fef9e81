"""Who may do what over HTTP. Nothing here knows of the daemon, so any chamberd server can stand behind it."""
