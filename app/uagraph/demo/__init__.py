"""The simulated plant of `uagraph demo`."""
