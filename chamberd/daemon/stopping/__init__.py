"""Stopping chambers at a person's request, with or without a daemon."""
