"""The running core: sources, runs, watches and the data folder. It imports no feature."""
