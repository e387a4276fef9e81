"""Starting, resuming and changing runs."""
