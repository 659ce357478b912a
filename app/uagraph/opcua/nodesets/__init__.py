"""Reads and writes NodeSet2 XML, and holds the library of companion models."""
