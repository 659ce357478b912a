"""Keeps the tables that models are trained on, and collects them from live servers."""
