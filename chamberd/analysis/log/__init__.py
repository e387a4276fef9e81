"""`chamberd coverage`: from the readings of a data logger to equivalent hours."""
