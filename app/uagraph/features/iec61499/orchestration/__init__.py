"""From an application profile to the commands that put it on devices."""
