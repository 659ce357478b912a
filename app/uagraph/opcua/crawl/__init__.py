"""Reads the whole address space of a live server."""
