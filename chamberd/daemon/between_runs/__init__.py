"""What a chamber keeps from one run to the next."""
