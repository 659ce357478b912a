"""SHACL: shapes from types, the engines, and the report."""
