"""ISO 22400 KPIs from plant events."""
