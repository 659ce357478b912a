"""Reads and writes tables of rows, with numbers and times as programs and spreadsheets write them."""
