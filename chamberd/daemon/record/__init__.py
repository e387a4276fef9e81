"""What the scans hand to the database."""
