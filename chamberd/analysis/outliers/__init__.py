"""Units that are unlike their lot, from a file or from a stored run."""
