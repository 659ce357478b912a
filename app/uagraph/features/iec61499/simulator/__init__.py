"""A simulated IEC 61499 device, which answers as FORTE 2.0.1 does."""
