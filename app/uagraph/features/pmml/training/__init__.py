"""Fits models to rows of numbers, and writes them as PMML."""
