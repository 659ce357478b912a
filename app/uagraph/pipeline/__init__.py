"""From a source to a stored graph: transforms, runs and sources."""
