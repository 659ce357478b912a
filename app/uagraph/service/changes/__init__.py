"""Records what each run changed in its source."""
