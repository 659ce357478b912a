"""Reads a source, maps it to OWL, infers and validates. It holds no lock, database or store."""
