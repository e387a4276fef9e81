"""Joins the engine to the hardware, the store and the clock."""
