"""Registers sources, schedules their crawls, and keeps their graphs in the store."""
