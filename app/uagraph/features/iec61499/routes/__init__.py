"""The routes for IEC 61499."""
