"""The drivers that ship with chamberd. None has met real hardware: all are tested against simulators."""
