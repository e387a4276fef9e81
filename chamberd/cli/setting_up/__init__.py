"""The commands that write and check a site and a profile, and prove the wiring."""
