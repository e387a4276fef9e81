"""Figures, as matplotlib objects that belong to no window and to no global state."""
