"""Reads the files that modelling tools save. `files` is the way in."""
