"""Finds the skills of a server and describes them in one form, whichever dialect the server uses."""
