"""The files that people write: site, profile, lot and parts list."""
