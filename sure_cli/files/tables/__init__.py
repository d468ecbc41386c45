"""Delimited text, read by its structure and written back as it came."""
