"""TIFF: plain pages, ImageJ hyperstacks and OME."""
