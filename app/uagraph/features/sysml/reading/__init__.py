"""Reads the files that modelling tools save. The entry point is `files.read_design`."""
