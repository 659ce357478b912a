"""The routes under /models and /datasets."""
