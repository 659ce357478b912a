"""Keeps the values of watched variables current in the graph."""
