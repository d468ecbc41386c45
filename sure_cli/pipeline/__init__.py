"""Calibrate, fit and apply, slice by slice and tile by tile."""
