"""Reads and writes NodeSet2 XML, and loads the library of companion models."""
