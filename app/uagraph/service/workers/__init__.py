"""Sends runs to workers on other machines, through Celery on Redis."""
