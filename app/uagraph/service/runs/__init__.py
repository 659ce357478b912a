"""Queues runs, carries them out, and keeps their records."""
