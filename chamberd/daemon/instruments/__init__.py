"""Keeps the instruments connected and read, sends them the wanted state, and checks that they took it."""
