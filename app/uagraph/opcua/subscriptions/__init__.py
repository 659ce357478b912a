"""Follows the values and the model of a live server."""
