"""Proves a chamber's wiring by switching good units in patterns. Like the engine, it does no I/O and reads no clock."""
