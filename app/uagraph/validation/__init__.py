"""Validates with SHACL: generates shapes from the types, runs an engine and builds the report."""
