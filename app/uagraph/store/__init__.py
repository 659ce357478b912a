"""The triple store, behind one interface."""
