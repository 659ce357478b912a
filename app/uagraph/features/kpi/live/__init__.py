"""Derives plant events from the watched variables that equipment is bound to."""
