"""Turns an application profile into the commands that deploy it on devices."""
