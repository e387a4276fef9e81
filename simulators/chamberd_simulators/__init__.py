"""Simulated instruments that speak their real protocols, over one simulated chamber and its units."""
