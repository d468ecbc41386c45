"""Estimates of the error, and the search for the strength that makes it least."""
