"""`chamberd predict`: from the rows of a parts list to their failure rates."""
